use std::{fs, path::Path};

use serde_json::{Value, json};

use super::Table;

const NAMES: &[&str] = &[
    "table.csv",
    #[cfg(feature = "parquet")]
    "table.parquet",
];

fn rows(path: &Path) -> Vec<Vec<Value>> {
    let mut rows = Vec::new();
    let table = Table::resume(path, &["tick"], |_, cells| {
        rows.push(cells.to_vec());
        true
    });
    table.unwrap().finish().unwrap();
    rows
}

fn row(tick: u64) -> Value {
    json!({"tick": tick, "note": "two\nlines, \"quoted\""})
}

#[test]
fn text_cannot_become_a_formula_but_numbers_keep_their_sign() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table.csv");
    let mut table = Table::create(&path, &[]).unwrap();
    table.write(&json!({"=a": "=1+1", "b": " @x", "c": "-2", "d": -2, "e": {"f": [1, 2]}})).unwrap();
    table.finish().unwrap();
    assert_eq!(fs::read_to_string(path).unwrap(), "'=a,b,c,d,e.f\n'=1+1,' @x,'-2,-2,\"[1,2]\"\n");
}

#[test]
fn late_columns_and_wider_types_lose_nothing() {
    for name in NAMES {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        let mut table = Table::create(&path, &["tick"]).unwrap();
        table.write(&json!({"tick": 0, "level": null})).unwrap();
        table.write(&json!({"tick": 1, "level": 2.5, "seed": u64::MAX, "=x": true})).unwrap();
        table.finish().unwrap();
        assert_eq!(json!(rows(&path)), json!([[0, null, null, null], [1, 2.5, u64::MAX, true]]), "{name}");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}

#[test]
fn a_table_torn_anywhere_after_its_checkpoint_goes_on_without_gap_or_repeat() {
    for name in NAMES {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        let streamed = if name.ends_with("csv") { path.clone() } else { path.with_added_extension("rows") };
        let mut table = Table::create(&path, &["tick"]).unwrap();
        (0..10).for_each(|tick| table.write(&row(tick)).unwrap());
        table.flush().unwrap();
        let at_checkpoint = fs::read(&streamed).unwrap().len();
        (10..12).for_each(|tick| table.write(&row(tick)).unwrap());
        table.flush().unwrap();
        let bytes = fs::read(&streamed).unwrap();
        table.finish().unwrap();
        let whole = rows(&path);
        assert_eq!(whole.len(), 12);

        for cut in at_checkpoint..=bytes.len() {
            fs::write(&streamed, &bytes[..cut]).unwrap();
            let mut table = Table::resume(&path, &["tick"], |_, cells| cells[0].as_u64() < Some(10)).unwrap();
            (10..12).for_each(|tick| table.write(&row(tick)).unwrap());
            table.finish().unwrap();
            assert_eq!(rows(&path), whole, "{name} cut at {cut}");
        }
    }
}

#[test]
fn another_file_is_not_continued_or_harmed() {
    for name in NAMES {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        fs::write(&path, "name,age\nAda,36\n").unwrap();
        let refusal = Table::resume(&path, &["tick"], |_, _| false).err().unwrap();
        assert!(refusal.to_string().contains("cannot continue"), "{refusal}");
        assert_eq!(fs::read_to_string(path).unwrap(), "name,age\nAda,36\n");
    }
}
