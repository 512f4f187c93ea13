//! Which user of this machine is at the other end of a connection over loopback.

use std::io::{self, Read};
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, LazyLock, OnceLock};

use rustix::process::geteuid;
use socket2::{Domain, Socket, Type};
use tailrisk_codes as codes;

use crate::app::{Error, ErrorKind};

/// From Linux's netlink.h, sock_diag.h and tcp_states.h.
const AF_NETLINK: i32 = 16;
const NETLINK_SOCK_DIAG: i32 = 4;
const SOCK_DIAG_BY_FAMILY: u16 = 20;
const NLM_F_REQUEST: u16 = 1;
const TCP_LISTEN: u8 = 10;

/// The two ends of a connection. Each of its requests carries this.
#[derive(Clone)]
pub struct Peer {
    caller: SocketAddr,
    service: SocketAddr,
    user: Arc<OnceLock<Option<u32>>>,
}

impl Peer {
    pub fn new(caller: SocketAddr, service: SocketAddr) -> Self {
        let plain = |it: SocketAddr| SocketAddr::new(it.ip().to_canonical(), it.port());
        Self {
            caller: plain(caller),
            service: plain(service),
            user: Arc::default(),
        }
    }

    /// Admits only the user that this process runs as, and root.
    pub(super) fn refusal(peer: Option<&Self>) -> Option<Error> {
        static OWN: LazyLock<u32> = LazyLock::new(|| geteuid().as_raw());
        let user = peer.and_then(|peer| *peer.user.get_or_init(|| peer.look_up()));
        let cause = match user {
            Some(user) if [0, *OWN].contains(&user) => return None,
            Some(_) => "You are another user.",
            None => "The system does not say who you are.",
        };
        let detail = format!(
            "Without API keys the service answers only the user who started it, and root. {cause} \
             Have it started with TAILRISK_API_KEYS, and send a key."
        );
        Some(ErrorKind::Forbidden.error(codes::FOREIGN_USER, detail))
    }

    /// Sandboxes may lack netlink. The table says the same, but takes longer with every socket.
    fn look_up(&self) -> Option<u32> {
        let (user, inode) = self.ask_kernel().ok().or_else(|| self.search_table())?;
        // A socket that has been closed has no inode, and is listed as root's.
        (inode != 0).then_some(user)
    }

    /// The owner and inode of the caller's socket, by sock_diag(7).
    fn ask_kernel(&self) -> io::Result<(u32, u64)> {
        let (family, mut addresses) = (if self.caller.is_ipv4() { 2 } else { 10 }, Vec::new());
        for end in [self.caller, self.service] {
            addresses.extend(octets(end.ip()));
            addresses.resize(addresses.len().next_multiple_of(16), 0);
        }
        let request: [&[u8]; 11] = [
            // nlmsghdr: length, type, flags, and no sequence number or port.
            &72_u32.to_ne_bytes(),
            &SOCK_DIAG_BY_FAMILY.to_ne_bytes(),
            &NLM_F_REQUEST.to_ne_bytes(),
            &[0; 8],
            // inet_diag_req_v2: TCP, in any state, on any interface, with any cookie.
            &[family, 6, 0, 0],
            &[0xff; 4],
            &self.caller.port().to_be_bytes(),
            &self.service.port().to_be_bytes(),
            &addresses,
            &[0; 4],
            &[0xff; 8],
        ];
        let protocol = Some(NETLINK_SOCK_DIAG.into());
        let mut socket = Socket::new(Domain::from(AF_NETLINK), Type::DGRAM, protocol)?;
        // The kernel has answered by the time that the request is sent.
        socket.set_nonblocking(true)?;
        socket.send(&request.concat())?;
        let mut reply = [0; 512];
        let length = socket.read(&mut reply)?;
        // Offsets are those of inet_diag_msg, after the 16 bytes of its header.
        let is_found = length >= 88 && reply[4..6] == SOCK_DIAG_BY_FAMILY.to_ne_bytes();
        if !is_found || reply[17] == TCP_LISTEN {
            return Err(io::ErrorKind::NotFound.into());
        }
        let word = |at: usize| u32::from_ne_bytes(std::array::from_fn(|byte| reply[at + byte]));
        Ok((word(80), word(84).into()))
    }

    fn search_table(&self) -> Option<(u32, u64)> {
        let spell = |end: SocketAddr| {
            let hex = |word: &[u8; 4]| format!("{:08X}", u32::from_ne_bytes(*word));
            let words = String::from_iter(octets(end.ip()).as_chunks().0.iter().map(hex));
            format!("{words}:{:04X}", end.port())
        };
        let ends = [spell(self.caller), spell(self.service)];
        let file = if self.caller.is_ipv4() { "tcp" } else { "tcp6" };
        let table = std::fs::read_to_string(format!("/proc/net/{file}")).ok()?;
        let mut rows = table
            .lines()
            .map(|it| Vec::from_iter(it.split_whitespace()));
        let row = rows.find(|row| row.len() > 9 && row[1..3] == ends)?;
        Some((row[7].parse().ok()?, row[9].parse().ok()?))
    }
}

fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

#[cfg(test)]
mod tests {
    use std::net::{TcpListener, TcpStream};

    use super::*;

    #[test]
    fn an_open_socket_has_its_owner_and_a_closed_one_does_not_pass_for_roots() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let caller = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let (_accepted, address) = listener.accept().unwrap();
        let peer = Peer::new(address, listener.local_addr().unwrap());
        assert_eq!(peer.look_up(), Some(geteuid().as_raw()));
        assert_eq!(peer.search_table().map(|it| it.0), peer.look_up());
        drop(caller);
        // A child that another test is starting may hold the socket for a moment.
        assert!((0..100_000).any(|_| peer.look_up().is_none()));
        assert_eq!(
            Peer::refusal(Some(&peer)).unwrap().code,
            codes::FOREIGN_USER
        );
    }
}
