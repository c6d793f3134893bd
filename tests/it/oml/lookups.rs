//! `select` over CSV tables and database files.

use proptest::prelude::*;
use rulejit::oml::Tables;
use rusqlite::Connection;
use serde_json::json;
use tempfile::TempDir;

use super::models::seeded;
use super::*;

pub(super) fn csv_table(csv: &str) -> Tables {
    let mut tables = Tables::new().unwrap();
    tables.load_csv("t", csv.as_bytes()).unwrap();
    tables
}

pub(super) fn database(sql: &str) -> (TempDir, Tables) {
    let folder = tempfile::tempdir().unwrap();
    Connection::open(folder.path().join("db")).unwrap().execute_batch(sql).unwrap();
    let tables = Tables::open(folder.path().join("db")).unwrap();
    (folder, tables)
}

fn look_up(statements: &str, tables: &Tables, records: Value) -> Value {
    apply(&builder(statements).tables(tables.clone()), &batch_of(&records))
}

#[test]
fn quotes_and_sql_in_a_value_stay_text() {
    let odd = ["o'hara", "x' or '1'='1", "\"; drop table t; --", "?1", "`k`", "a\0b"];
    let inserts: String = (0..5)
        .map(|row| format!("INSERT INTO t VALUES ('{}', {row});", odd[row].replace('\'', "''")))
        .collect();
    let (_folder, stored) = database(&format!(
        "CREATE TABLE t (k TEXT, v INT); {inserts} INSERT INTO t VALUES ('a', 9);"
    ));
    let rows: String =
        (0..5).map(|row| format!("\"{}\",{row}\n", odd[row].replace('"', "\"\""))).collect();
    for tables in [stored, csv_table(&format!("k,v\n{rows}a,9\n"))] {
        let output = look_up(
            "v = select v from t where k = read(s);",
            &tables,
            odd.iter().map(|s| json!({"s": s})).collect(),
        );
        assert_eq!(output, json!([{"v": 0}, {"v": 1}, {"v": 2}, {"v": 3}, {"v": 4}, {}]));
        assert_eq!(
            look_up("v = select v from t where k = 'o''hara';", &tables, json!([{"s": 1}])),
            json!([{"v": 0}])
        );
    }
}

#[test]
fn a_database_gives_its_first_row_in_table_order_and_is_not_written() {
    let (folder, mut tables) = database(
        "CREATE TABLE t (rowid TEXT, n INT); INSERT INTO t VALUES ('z', 9), ('a', 5); CREATE INDEX by_n ON t (n);
         CREATE TABLE w (k TEXT PRIMARY KEY, n INT) WITHOUT ROWID; INSERT INTO w VALUES ('b', 1), ('a', 2);
         CREATE INDEX w_by_n ON w (n); CREATE VIEW v AS SELECT n * 2 AS twice FROM t;",
    );
    let before = std::fs::read(folder.path().join("db")).unwrap();
    tables.load_csv("extra", "k,note\nz,last\n".as_bytes()).unwrap();
    let model = "a = select t.rowid from main.t where t.n > 0; b = select K from W where n > 0;
        c = select twice from v where twice < 12; d = select note from extra where k = read(a);";
    assert_eq!(
        look_up(model, &tables, json!([{"k": 1}])),
        json!([{"a": "z", "b": "a", "c": 10, "d": "last"}])
    );
    assert_eq!(std::fs::read(folder.path().join("db")).unwrap(), before);
}

#[test]
fn a_cell_of_another_type_than_its_column_keeps_its_own() {
    let (_folder, tables) = database(
        "CREATE TABLE t (k INTEGER PRIMARY KEY, n INT, any); INSERT INTO t VALUES (1, 7, x'ff'), (2, 'n/a', 0.5);",
    );
    let output = look_up(
        "n, any = select n, any from t where k = read(k);",
        &tables,
        json!([{"k": 1}, {"k": 2}]),
    );
    assert_eq!(output, json!([{"n": 7, "any": "ff"}, {"n": "n/a", "any": 0.5}]));
}

#[test]
fn compatibility_mode_runs_the_body_as_written() {
    let mut tables = csv_table("id,owner\n1,mira\n2,ren\n3,mira\n");
    tables.load_csv("rooms", "who,room\nren,12\n".as_bytes()).unwrap();
    let model = "top, n = select max(id), count(*) from t where owner = read(s);
        room = select r.room from t join (select * from rooms where room > 0) r on r.who = t.owner where t.owner = read(s);";
    assert!(refusal(builder(model).tables(tables.clone())).contains("OML_SQL_STRICT=0"));
    let loose = |model| builder(model).tables(tables.clone()).strict_sql(false);
    let output = apply(
        &loose(model),
        &batch_of(&json!([{"s": "mira"}, {"s": "ren"}, {"s": "' or 1=1 --"}])),
    );
    assert_eq!(output, json!([{"top": 3, "n": 2}, {"top": 2, "n": 1, "room": 12}, {"n": 0}]));
    assert!(refusal(loose("a = select max(nope) from t where id = 1;")).contains("nope"));
    assert!(refusal(loose("a = select max(id) from t where nope = 1;")).contains("nope"));
    assert!(refusal(loose("a = select max(id), ?9 from t where id = 1;")).contains("parameters"));
}

#[test]
fn unknown_names_and_bad_tables_are_refused() {
    let mut tables = csv_table("id,owner\n1,mira\n");
    assert!(
        refusal(builder("a = select ownr from t where id = 1;").tables(tables.clone()))
            .contains("did you mean `owner`?")
    );
    assert!(
        refusal(builder("a = select id from t where u.id = 1;").tables(tables.clone()))
            .contains("unknown column `u.id`")
    );
    for (name, csv, cause) in [
        ("T", "a\n", "already"),
        ("a b", "a\n", "cannot name"),
        ("u", "", "no header"),
        ("u", "a,b\n1\n", "line 2"),
        ("u", "a,b\n1,\"x\n2,y\n", "not closed"),
        ("u", "a,A\n", "duplicate"),
    ] {
        let message = tables.load_csv(name, csv.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    assert!(Tables::open(&path).is_err() && !path.exists());
    std::fs::write(&path, "not a database, but long enough to be read as one".repeat(9)).unwrap();
    assert!(Tables::open(&path).unwrap_err().to_string().contains("not a database"));
}

#[test]
fn a_lookup_that_must_scan_a_database_is_warned_of() {
    let (_folder, tables) = database("CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT);");
    let warnings = |model| {
        builder(model)
            .tables(tables.clone())
            .compile(&arrow_schema::Schema::empty())
            .unwrap()
            .warnings()
            .len()
    };
    assert_eq!(warnings("a = select v from t where k = read(x);"), 0);
    assert_eq!(warnings("a = select k from t where v = read(x);"), 1);
}

#[test]
fn answers_are_remembered_until_the_caches_are_cleared() {
    let (folder, tables) = database(
        "CREATE TABLE t (k INTEGER PRIMARY KEY, v TEXT); INSERT INTO t VALUES (1, 'old');",
    );
    let batch = batch_of(&json!([{"k": 1}]));
    let transform = builder("v = select v from t where k = read(k);")
        .tables(tables)
        .compile(batch.schema_ref())
        .unwrap();
    let answer = || records_of([transform.apply(&batch).unwrap().batch()])[0]["v"].clone();
    assert_eq!(answer(), "old");
    Connection::open(folder.path().join("db"))
        .unwrap()
        .execute("UPDATE t SET v = 'new'", [])
        .unwrap();
    assert_eq!(answer(), "old");
    transform.clear_caches();
    assert_eq!(answer(), "new");
}

fn bound() -> impl Strategy<Value = Option<i64>> {
    prop::option::weighted(
        0.9,
        prop_oneof![8 => -4..9i64, 1 => Just(i64::MIN), 1 => Just(i64::MAX)],
    )
}

fn text() -> impl Strategy<Value = Option<&'static str>> {
    prop::option::weighted(
        0.9,
        prop::sample::select(vec![
            "3",
            "03",
            "x",
            "X",
            "10.0.0.1",
            "::1",
            "0::1",
            "a text longer than a view",
        ]),
    )
}

proptest! {
    #![proptest_config(seeded(40))]

    /// A loaded table answers most of these from its own index; a database asks SQLite for each key.
    #[test]
    fn a_loaded_table_answers_as_sqlite_does(
        rows in prop::collection::vec((bound(), bound(), text()), 0..12),
        keys in prop::collection::vec((bound(), text()), 1..20),
    ) {
        let cell = |value: &Option<i64>, null: &str| value.map_or(null.to_owned(), |number| number.to_string());
        let (mut csv, mut sql) = ("id,lo,hi,s\n0,,,text\n".to_owned(), "(0, NULL, NULL, 'text')".to_owned());
        for (id, (low, high, text)) in (1..).zip(&rows) {
            csv += &format!("{id},{},{},{}\n", cell(low, ""), cell(high, ""), text.unwrap_or(""));
            let quoted = text.map_or("NULL".to_owned(), |text| format!("'{text}'"));
            sql += &format!(", ({id}, {}, {}, {quoted})", cell(low, "NULL"), cell(high, "NULL"));
        }
        let (_folder, stored) =
            database(&format!("PRAGMA synchronous = 0; CREATE TABLE t (id INT, lo INT, hi INT, s TEXT); INSERT INTO t VALUES {sql};"));
        let conditions = [
            "lo = @n", "lo = @s", "lo = @f", "s = @s", "s = @n", "s = @ip", "hi > 2 and s = @s", "s = read(option:[s, n])",
            "lo <= @n and hi >= @n", "hi > @n and lo < @n", "lo <= @n and id != 1 and hi > @n", "lo <= @s and hi >= @s",
            "lo = @n or s = @s", "not lo = @n", "lo = @n and s = @s", "lo = @n and (id = 1 or id = 2)",
        ];
        let lookups = (0..).zip(conditions).map(|(n, condition)| format!("a{n}, b{n} = select id, s from t where {condition};"));
        let model = format!("ip : ip = read(s); f : float = read(n); {}", lookups.collect::<String>());
        let records: Value = keys.iter().map(|(n, s)| json!({"n": n, "s": s})).collect();
        prop_assert_eq!(look_up(&model, &csv_table(&csv), records.clone()), look_up(&model, &stored, records));
    }
}
