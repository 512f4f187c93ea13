//! What the headings of a table of holdings mean. Each list is normalized, the best choice first.

use super::HoldingsOptions;
use crate::cell::words::{among, mentions, normalize};

const TICKERS: &[&str] = &[
    "ticker symbol tickersymbol symbool symbole simbolo emittententicker kurzel tidm epic ric \
     securitycode stockcode asxcode instrumentcode コード 銘柄コード 代码 证券代码",
];
const IDENTIFIERS: &[&str] = &[
    "isin isincode codeisin",
    "cusip",
    "sedol",
    "wkn valor valorennummer figi identifier securityidentifier securityid",
];
const DESCRIPTIONS: &[&str] = &[
    "securityname securitydescription investmentname holdingname companyname instrumentname \
     stockname issuername",
    "name description company security instrument product produkt produit stock asset investment \
     issuer financialinstrument bezeichnung wertpapier wertpapierbezeichnung titel titre titolo \
     libelle nom nombre naam namn column 銘柄 銘柄名 名称",
    "holding holdings position fund fundname share",
];
const UNITS: &str = "quantity qty shares units stuck stucke stueck stuckzahl stk anzahl menge \
    nominale aantal antal antall quantite qte cantidad quantita quantidade titulos contracts \
    stucknominal stucknominale stknom 数量 保有数量 株数 持仓数量";
/// These also stand over names and over money.
const LOOSE_UNITS: &str = "position positions pos holding holdings held nominal par parvalue \
    facevalue bestand netposition currentposition";
/// With one of these, a heading that mentions units is about something else.
const NOT_UNITS: &str = "outstanding price per change chg cost prior previous beginning opening \
    start available lent loaned pledged bought sold traded pending settled target percent pct \
    weight market class type issued float min max lot";
const PRICES: &[&str] = &[
    "currentprice lastprice marketprice markprice closeprice closingprice shareprice unitprice \
     aktuellerkurs slotkoers",
    "price last close kurs koers cours precio prezzo",
];
const VALUES: &[&str] = &[
    "lokalewaarde localvalue wertinlokalwahrung localmarketvalue",
    "marketvalue mktval currentvalue positionvalue endingvalue totalvalue marktwert kurswert",
    "value wert waarde valeur valorisation",
];
const CURRENCIES: &[&str] = &[
    "marketcurrency marktwahrung localcurrency tradingcurrency pricecurrency quotecurrency",
    "currency ccy currencyprimary currencycode curr wahrung valuta devise divisa moneda",
];
const DATES: &[&str] = &[
    "asof asofdate reportdate positiondate holdingsdate holdingdate valuationdate businessdate \
     stichtag",
    "date datum fecha",
];
/// Not `Type` alone, under which brokers write Cash for shares that were bought without margin.
const CLASSES: &str = "assetclass assettype assetcategory securitytype instrumenttype holdingtype \
    anlageklasse sector sektor";
const OF_TRADES: &str = "transactiontype transactiondescription transactiondate transcode \
    tradeprice tprice proceeds buysell action activity settlementdate settledate orderid tradeid \
    datetime exdate paydate";
const OF_LOTS: &str = "tradedate purchasedate dateacquired kaufdatum";
const OTHERS: &str = "account accountnumber clientaccountid amount balance total type weight \
    endingcash dividend fieldname fieldvalue";

/// The columns of one table.
pub struct Columns {
    pub headings: Vec<String>,
    pub name: usize,
    /// More than one if the headings do not decide.
    pub units: Vec<usize>,
    pub identifiers: Vec<usize>,
    pub description: Option<usize>,
    pub price: Option<usize>,
    pub value: Option<usize>,
    pub currency: Option<usize>,
    pub multiplier: Option<usize>,
    pub date: Option<usize>,
    /// Long or short.
    pub side: Option<usize>,
    /// A whole position, or one of its lots.
    pub detail: Option<usize>,
    pub classes: Vec<usize>,
    pub are_trades: bool,
}

/// A heading without what follows in brackets: `Market Value ($)`.
fn key(heading: &str) -> String {
    normalize(heading.split(['(', '[']).next().unwrap_or_default())
}

/// Whether a text is a heading of this or another table of a broker's statement.
pub fn is_heading(text: &str) -> bool {
    let lists = [
        TICKERS,
        IDENTIFIERS,
        DESCRIPTIONS,
        PRICES,
        VALUES,
        CURRENCIES,
        DATES,
    ];
    let others = [UNITS, CLASSES, OF_TRADES, OF_LOTS, OTHERS];
    let key = key(text);
    (lists.into_iter().flatten().chain(&others)).any(|list| among(&key, list))
}

impl Columns {
    /// Absent unless the headings have a column of names and one of units.
    pub fn of(headings: Vec<String>, options: &HoldingsOptions) -> Option<Self> {
        let keys: Vec<String> = headings.iter().map(|heading| key(heading)).collect();
        let all =
            |test: &dyn Fn(usize) -> bool| Vec::from_iter((0..keys.len()).filter(|it| test(*it)));
        let listed = |list: &str| all(&|it| among(&keys[it], list) && !headings[it].contains('%'));
        let ranked = |lists: &[&str]| Vec::from_iter(lists.iter().flat_map(|list| listed(list)));
        let best = |lists: &[&str]| ranked(lists).first().copied();
        let named = |wanted: &String| all(&|it| headings[it].eq_ignore_ascii_case(wanted.trim()));
        let worded = |words: &str, not: &str| {
            all(&|it| {
                let heading = &headings[it];
                mentions(heading, words) && !mentions(heading, not) && !heading.contains('%')
            })
        };
        let units = match &options.units_column {
            Some(wanted) => named(wanted),
            None => {
                let mut plain = listed(UNITS);
                plain.retain(|it| !mentions(&headings[*it], NOT_UNITS));
                let choices = [plain, worded(UNITS, NOT_UNITS), listed(LOOSE_UNITS)];
                choices.into_iter().find(|choice| !choice.is_empty())?
            }
        };
        let is_free = |column: &usize| !units.contains(column);
        let identifiers = ranked(IDENTIFIERS);
        let description = ranked(DESCRIPTIONS).into_iter().find(is_free);
        let name = match &options.name_column {
            Some(wanted) => named(wanted),
            None => [
                ranked(TICKERS),
                worded(TICKERS[0], "fund etf underlying parent benchmark currency"),
                listed("code stockticker bbgticker bloombergticker bloomberg"),
                identifiers.clone(),
                Vec::from_iter(description),
            ]
            .concat(),
        };
        let name = name.into_iter().find(is_free);
        let name = name.filter(|_| !units.is_empty())?;
        let has_lots = best(&[PRICES[0], VALUES[1]]).is_some() && best(&[OF_LOTS]).is_some();
        let has_today = listed("currentprice markprice marketvalue positionvalue");
        Some(Self {
            name,
            identifiers: identifiers.into_iter().filter(|it| *it != name).collect(),
            description: description.filter(|it| *it != name),
            price: best(PRICES),
            value: best(VALUES),
            currency: best(CURRENCIES),
            multiplier: best(&["multiplier mult contractsize"]),
            // Beside the dates of lots, `Date` is that of the latest quote.
            date: best(if has_lots { &DATES[..1] } else { DATES }),
            side: best(&["side longshort ls direction position"]).filter(is_free),
            detail: best(&["datadiscriminator levelofdetail"]),
            classes: listed(CLASSES),
            are_trades: best(&[OF_TRADES]).is_some() && has_today.is_empty(),
            units,
            headings,
        })
    }
}
