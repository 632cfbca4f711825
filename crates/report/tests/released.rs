//! The runs that a release stored open with nothing lost.

use bricksurf_report::{Journal, Results};
use serde_json::Value;
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

fn json(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// Each run's folder, with its number of samples.
fn runs() -> Vec<(PathBuf, u64)> {
    let releases = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/releases");
    let mut runs = Vec::new();
    for release in releases
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir())
    {
        for (name, count) in json(&release.join("answers.json"))["samples"]
            .as_object()
            .unwrap()
        {
            runs.push((release.join("runs").join(name), count.as_u64().unwrap()));
        }
    }
    assert!(!runs.is_empty());
    runs
}

fn assert_holds(now: &Value, then: &Value, place: &str) {
    match then {
        Value::Object(fields) => {
            for (name, field) in fields {
                assert_holds(&now[name], field, &format!("{place}.{name}"));
            }
        }
        Value::Array(items) => {
            assert_eq!(now.as_array().map(Vec::len), Some(items.len()), "{place}");
            for (i, item) in items.iter().enumerate() {
                assert_holds(&now[i], item, &format!("{place}[{i}]"));
            }
        }
        _ => assert_eq!(now, then, "{place}"),
    }
}

#[test]
fn every_sample_and_every_field_of_a_run_is_read() {
    for (folder, count) in runs() {
        let results = Results::load(&folder.join("samples.parquet")).unwrap();
        assert_eq!(results.samples.len() as u64, count);
        let run = serde_json::to_value(&results.run).unwrap();
        assert_holds(
            &run,
            &json(&folder.join("run.json")),
            &folder.display().to_string(),
        );
    }
}

fn rows(path: &Path) -> Vec<HashMap<String, String>> {
    let mut table = csv::Reader::from_path(path).unwrap();
    table.deserialize().map(Result::unwrap).collect()
}

#[test]
fn every_cell_of_both_tables_is_stored_again() {
    let with_both = runs()
        .into_iter()
        .filter(|(folder, _)| folder.join("samples.csv").exists());
    let mut cells = 0;
    for (folder, _) in with_both {
        let then = rows(&folder.join("samples.csv"));
        for file in ["samples.csv", "samples.parquet"] {
            let results = Results::load(&folder.join(file)).unwrap();
            let again = tempfile::tempdir().unwrap();
            let mut journal = Journal::open(again.path(), results.run).unwrap();
            for sample in results.samples {
                journal.append(sample).unwrap();
            }
            journal.finish().unwrap();
            let now = rows(&again.path().join("samples.csv"));
            assert_eq!(now.len(), then.len());
            for (now, then) in now.iter().zip(&then) {
                for (column, cell) in then.iter().filter(|(column, _)| *column != "format") {
                    assert_eq!(
                        &now[column],
                        cell,
                        "{column} in {}",
                        folder.join(file).display()
                    );
                    cells += 1;
                }
            }
        }
    }
    assert!(cells > 0);
}
