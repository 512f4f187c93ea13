//! The words that carry meaning in cells and headers.

pub fn among(word: &str, list: &str) -> bool {
    // As bytes, which is several times faster on short items.
    (list.as_bytes().split(|byte| *byte == b' ')).any(|item| item == word.as_bytes())
}

/// Whether a text, once normalized, is in a list.
pub fn is(text: &str, list: &str) -> bool {
    among(&normalize(text), list)
}

/// The runs of some kind of character in a text, such as its words.
pub fn runs(text: &str, is_part: fn(char) -> bool) -> impl Iterator<Item = &str> {
    text.split(move |c| !is_part(c)).filter(|it| !it.is_empty())
}

/// Whether some word of a text is in a list.
pub fn mentions(text: &str, list: &str) -> bool {
    runs(text, char::is_alphanumeric).any(|word| is(word, list))
}

/// Lower case, without accents, spaces or punctuation.
pub fn normalize(text: &str) -> String {
    let letters = text.chars().take(64).flat_map(char::to_lowercase);
    letters
        .filter(|c| c.is_alphanumeric())
        .map(|c| match c {
            'á' | 'à' | 'â' | 'ä' | 'ã' => 'a',
            'é' | 'è' | 'ê' => 'e',
            'í' | 'ì' => 'i',
            'ó' | 'ô' | 'ö' => 'o',
            'ú' | 'û' | 'ü' => 'u',
            'ç' => 'c',
            'ñ' => 'n',
            other => other,
        })
        .collect()
}

pub fn is_missing(text: &str) -> bool {
    const CODES: &[&str] = &[
        "NA", "N/A", "NaN", "null", ".", "-", "--", "---", "..", "–", "—", "−", "None", "NaT",
        "<NA>", "#NA", "n.a.", "N.A", "ND", "-NaN", "\\N", "#NV",
    ];
    // Bloomberg adds the reason: "#N/A N/A", "#N/A Field Not Applicable".
    text.starts_with("#N/A") || CODES.iter().any(|code| text.eq_ignore_ascii_case(code))
}

/// English, German, French, Spanish, Italian, Portuguese and Dutch, normalized.
const MONTHS: [&str; 12] = [
    "jan january januar janner janv janvier ene enero gen gennaio janeiro januari",
    "feb february februar febr fev fevr fevrier febrero febbraio fevereiro februari",
    "mar march marz maerz mrz mars marzo marco mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio maio mei",
    "jun june juni juin junio giu giugno junho",
    "jul july juli juil juill juillet julio lug luglio julho",
    "aug august aout aou ago agosto augustus",
    "sep sept september septembre septiembre setiembre set settembre setembro",
    "oct october okt oktober octobre octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember decembre dic diciembre dicembre dezembro",
];

pub fn month(name: &str) -> Option<u32> {
    let word = normalize(name);
    let position = MONTHS.iter().position(|names| among(&word, names))?;
    Some(position as u32 + 1)
}

/// Weekdays, ordinal endings and joining words, which a date can do without.
pub fn is_date_filler(word: &str) -> bool {
    const FILLERS: &str = "st nd rd th er de del of at 年 月 日 년 월 일 mon tue tues wed thu thur \
        thurs fri sat sun monday tuesday wednesday thursday friday saturday sunday mo di mi do fr \
        sa so montag dienstag mittwoch donnerstag freitag samstag sonntag lundi mardi mercredi \
        jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado domingo";
    among(word, FILLERS) || "曜 요일 星期 周".split(' ').any(|mark| word.contains(mark))
}

/// The year before the first of a Japanese era, or of the Republic of China.
pub fn era(word: &str) -> Option<u32> {
    match word {
        "s" | "昭和" => Some(1925),
        "h" | "平成" => Some(1988),
        "r" | "令和" => Some(2018),
        "民國" | "民国" => Some(1911),
        _ => None,
    }
}

/// Headers that say "these are the dates", and nothing else.
pub const DATE: &str = "date dates datum fecha datetime timestamp timeperiod observationdate \
    tradedate caldt dlycaldt mthcaldt datadate yyyymm yyyymmdd dtyyyymmdd opentime unix epoch \
    unixtime unixtimestamp tarih дата 日期 日付 날짜";
pub const YEAR: &str = "year yr yyyy jahr annee ano";
pub const MONTH: &str = "month mm monat mois mes";
pub const DAY: &str = "day dd tag jour dia";
pub const TIME: &str = "time zeit uhrzeit heure hora czas";
/// Headers over codes that say which security a row belongs to.
pub const IDENTIFIER: &str =
    "ticker tickers symbol symbols tic ric isin cusip ncusip sedol wkn permno gvkey secid";
/// Labels of the header row that names the fields of each ticker.
pub const FIELD_ROW: &str = "price attributes field fields";
pub const PRICE_FIELD: &str = "open high low close adjclose volume last price pxlast";
/// Labels of a header row that describes the series without naming them.
pub const METADATA: &str = "unit units einheit currency multiplier unitmultiplier dimension \
    decimals dezimalstellen frequency source lastupdate frequenz quelle wahrung frequence unite \
    frecuencia unidad fuente 頻度 期種 単位 出所 出典 频率 单位 来源 頻率 單位 來源 주기 단위 출처";
/// Labels of the header row that names the series, among rows that describe them.
pub const NAME_ROW: &str = "name series seriesname nameofseries indicator indicatorname \
    bezeichnung zeitreihe serie nom nombre 系列名 系列名称 名称 指標名 指标名称 指標名稱 항목명";
/// Words in the label of a row of totals or statistics under a table.
pub const SUMMARY: &str = "total totals sum summe gesamt somme suma mean average avg mittelwert \
    durchschnitt moyenne media promedio median min max minimum maximum highest lowest std stdev sd \
    deviation variance volatility count rows records observations";

/// A header that may stand over dates, or over something else.
pub fn hints_at_dates(name: &str) -> bool {
    const HINTS: &str = "data day month period periode periodo quarter week t ts dt ds index tag \
        monat zeit jour mois dia mes yearmonth";
    let word = normalize(name);
    [DATE, HINTS, YEAR].iter().any(|list| among(&word, list))
        || mentions(name, "date datum fecha time timestamp")
}

/// A header that hints at dates, or has such a word run into it: `BusinessDate`, `Trddt`.
pub fn mentions_dates(name: &str) -> bool {
    let word = normalize(name);
    let has = |part: &str| word.contains(part) && !word.contains("update");
    hints_at_dates(name)
        || "date datum fecha time stamp 日期 日付".split(' ').any(has)
        || ["dt", "day", "日"].iter().any(|end| word.ends_with(end))
}

/// A header over labels that may be written as numbers.
pub fn is_label_name(name: &str) -> bool {
    const OTHERS: &str = "id code name asset security instrument series seriesid variable stock";
    is(name, IDENTIFIER) || is(name, OTHERS)
}
