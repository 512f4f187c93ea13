//! Arrays as stored: 8 little-endian bytes for each value.

pub const WIDTH: usize = 8;

pub trait Packable: Copy {
    fn to_bytes(self) -> [u8; WIDTH];
    fn from_bytes(bytes: [u8; WIDTH]) -> Self;
}

impl Packable for f64 {
    fn to_bytes(self) -> [u8; WIDTH] {
        self.to_le_bytes()
    }

    fn from_bytes(bytes: [u8; WIDTH]) -> Self {
        Self::from_le_bytes(bytes)
    }
}

impl Packable for i64 {
    fn to_bytes(self) -> [u8; WIDTH] {
        self.to_le_bytes()
    }

    fn from_bytes(bytes: [u8; WIDTH]) -> Self {
        Self::from_le_bytes(bytes)
    }
}

pub fn pack<T: Packable>(values: &[T]) -> Vec<u8> {
    let words: Vec<_> = values.iter().map(|value| value.to_bytes()).collect();
    words.into_flattened()
}

pub fn unpack<T: Packable>(bytes: &[u8]) -> impl ExactSizeIterator<Item = T> {
    let (words, _) = bytes.as_chunks::<WIDTH>();
    words.iter().map(|word| T::from_bytes(*word))
}
