use arrow_schema::{DataType::*, TimeUnit};
use rulejit::io::{DateOrder, DecimalMark, Reader};

use super::{declared, list, open, read, refusal, structure, types};

#[test]
fn a_column_takes_the_first_type_that_fits() {
    let csv = "a,b,c,d,e,f,g,h,i\n\
               1,1,TRUE,2024-02-29,2024-02-29,007,NA,,18446744073709551615\n\
               NA,NaN,false,N/A,2024-03-01 10:00:00,1,x,NULL,1\n";
    let time = Timestamp(TimeUnit::Microsecond, None);
    assert_eq!(
        types("a.csv", csv),
        [Int64, Float64, Boolean, Date32, time, Utf8, Utf8, Null, UInt64]
    );
    let rows = read(
        Reader::builder().columns(["a", "g", "absent"]).null("x"),
        "a.csv",
        format!("{csv}2,,,,,,y,,\n"),
    );
    assert_eq!(rows.unwrap(), "{\"a\":1,\"g\":\"NA\"}\n{}\n{\"a\":2,\"g\":\"y\"}\n");
}

#[test]
fn a_late_float_types_the_whole_column() {
    let rows =
        read(Reader::builder(), "a.csv", format!("n\n{}2.5\n", "1\n".repeat(100_001))).unwrap();
    assert!(rows.starts_with("{\"n\":1.0}\n") && rows.ends_with("{\"n\":2.5}\n"));
}

#[test]
fn files_as_people_save_them_read_like_the_clean_one() {
    let utf16 = "\u{feff}town\tprice\tday\r\nGenève\t1234.5\t2024-01-31\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes);
    let saved = [
        "town,price,day\rGenève,1234.5,2024-01-31",
        "\u{feff}Town , PRICE,day,\r\n\r\n Genève , 1234.5, \"2024/01/31\",\r\n,,,\r\n",
        "town;price;day\nGenève;1.234,5;31.01.2024\n",
        "sep=|\ntown|price|day\nGenève|1.2345E+03|31 Jan 2024\n",
        "Prices, January\n\ntown,price,day\nGenève,1234.5,1/31/2024\n",
        "Prices;;\ntown;price;day\nGenève;1234,5;31/01/2024\n",
    ];
    for bytes in saved.map(|text| text.as_bytes().to_vec()).into_iter().chain([utf16.collect()]) {
        let inferred = Reader::builder().columns(["town", "price", "day"]);
        for builder in [inferred, declared([("town", Utf8), ("price", Float64), ("day", Date32)])] {
            let rows = read(builder, "a.csv", &bytes).unwrap();
            assert_eq!(rows, "{\"town\":\"Genève\",\"price\":1234.5,\"day\":\"2024-01-31\"}\n");
        }
    }
}

#[test]
fn a_lone_column_keeps_its_other_delimiters() {
    assert_eq!(
        read(Reader::builder(), "a.csv", "tags\na;b\nc;d\n").unwrap(),
        "{\"tags\":\"a;b\"}\n{\"tags\":\"c;d\"}\n"
    );
}

#[test]
fn what_is_ambiguous_names_the_option_that_settles_it() {
    let (numbers, dates, accents) = ("k;n\na;1.200\n", "k,d\na,01/02/2024\n", b"k\nok\ncaf\xe9\n");
    assert!(refusal(Reader::builder(), "a.csv", numbers).contains("--decimal-mark"));
    assert!(refusal(declared([("d", Date32)]), "a.csv", dates).contains("--date-order"));
    assert!(refusal(Reader::builder(), "a.csv", dates).contains("line 2"));
    assert!(refusal(Reader::builder(), "a.csv", accents).contains("line 3"));
    assert!(
        read(Reader::builder().decimal_mark(DecimalMark::Comma), "a.csv", numbers)
            .unwrap()
            .contains(":1200}")
    );
    assert!(
        read(Reader::builder().date_order(DateOrder::DayFirst), "a.csv", dates)
            .unwrap()
            .contains("2024-02-01")
    );
    assert!(read(Reader::builder().encoding("cp1252"), "a.csv", accents).unwrap().contains("café"));
    let carried = read(Reader::builder().columns(["k"]).keep_other_columns(true), "a.csv", dates);
    assert!(carried.unwrap().contains("01/02/2024"));
}

#[test]
fn a_broken_row_is_named_by_its_line() {
    for broken in ["3", "3,4,5", "3,\"4\n5,6"] {
        let message =
            refusal(Reader::builder(), "a.csv", format!("a,b\n1,\"x\r\ny\"\n\n{broken}\n"));
        assert!(message.contains("a.csv, line 5"), "{message}");
    }
    assert!(refusal(Reader::builder(), "a.csv", "a,a\n1,2\n").contains("two columns called `a`"));
    let mut limits = rulejit::Limits::default();
    limits.record_bytes = 10;
    assert!(
        refusal(Reader::builder().limits(limits), "a.csv", "a\n12345678901\n")
            .contains("record size limit")
    );
}

#[test]
fn the_cell_that_made_a_column_text_is_known() {
    let reader = open(Reader::builder(), "a.csv", "n\n1\n#DIV/0!\n").unwrap();
    assert_eq!(
        reader.why_text("n").unwrap().message(),
        "a.csv, line 3: `n` is read as text because of `#DIV/0!`"
    );
}

#[test]
fn declared_structs_and_lists_come_from_dotted_columns_and_json() {
    let builder =
        || declared([("home", structure([("zip", Utf8), ("floor", Int64)])), ("tags", list(Utf8))]);
    let csv = "home.zip,home.floor,tags\n007,3.0,\"[\"\"a\"\"]\"\n,NA,[]\nNA,x,a\n";
    assert!(
        refusal(builder(), "a.csv", csv).contains("line 4: `home.floor` must be Int, but is `x`")
    );
    let expected = "{\"home\":{\"zip\":\"007\",\"floor\":3},\"tags\":[\"a\"]}\n{\"tags\":[]}\n{\"home\":{\"zip\":\"NA\"}}\n";
    assert_eq!(read(builder().loose_input(true), "a.csv", csv).unwrap(), expected);
}

#[test]
fn text_mode_keeps_the_spelling_of_numbers() {
    let rows =
        read(Reader::builder().for_tag_rules(true), "a.csv", "N,Code\n3.0,NA\nNA,x\n").unwrap();
    assert_eq!(rows, "{\"n\":\"3.0\",\"code\":\"NA\"}\n{\"code\":\"x\"}\n");
}
