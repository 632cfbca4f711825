//! Stored samples: resuming, spreadsheets, comparing, and names that must stay text.

use bricksurf_report::{Journal, Key, Results, Run, Sample, compare, draw};
use std::{fs, path::Path};

const NAME: &str = "=<b>Müller</b> & 50%_{x} | \"1,5\"";

fn run() -> Run {
    let text = String::from;
    Run {
        experiment: text("custom: test"),
        machine: text("Some CPU, 2 cores"),
        compiler: text("rustc"),
        commit: text("g12e4"),
        threads: 2,
        ..Run::default()
    }
}

fn sample(repeat: u64, scale: f64) -> Sample {
    let key = Key {
        part: "custom".into(),
        dataset: NAME.into(),
        contender: "sprs".into(),
        brick: "64".into(),
        threads: 2,
        ..Key::default()
    };
    Sample {
        key,
        repeat,
        seconds: Some(scale * (0.012345678 + 1e-5 * repeat as f64)),
        triangles: Some(466_000),
        ..Sample::default()
    }
}

fn store(folder: &Path, scale: f64) -> Results {
    let mut journal = Journal::open(folder, run()).unwrap();
    (0..6).for_each(|repeat| journal.append(sample(repeat, scale)).unwrap());
    journal.finish().unwrap()
}

#[test]
fn csv_and_parquet_hold_the_same_samples() {
    let folder = tempfile::tempdir().unwrap();
    let results = store(folder.path(), 1.0);
    assert_eq!(Results::load(folder.path()).unwrap(), results);
    assert_eq!(
        Results::load(&folder.path().join("samples.parquet")).unwrap(),
        results
    );
}

#[test]
fn a_killed_run_resumes_and_a_finished_one_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let mut journal = Journal::open(folder.path(), run()).unwrap();
    (0..3).for_each(|repeat| journal.append(sample(repeat, 1.0)).unwrap());
    drop(journal);
    let path = folder.path().join("samples.csv");
    let bytes = fs::read(&path).unwrap();
    fs::write(&path, &bytes[..bytes.len() - 40]).unwrap();

    let resumed = Journal::open(folder.path(), run())
        .unwrap()
        .finish()
        .unwrap();
    assert_eq!(resumed.samples, [sample(0, 1.0), sample(1, 1.0)]);
    assert!(
        Journal::open(folder.path(), run())
            .unwrap()
            .results()
            .samples
            .is_empty()
    );
    assert_eq!(
        Results::load(&folder.path().join("previous"))
            .unwrap()
            .samples,
        resumed.samples
    );
}

#[test]
fn samples_survive_a_spreadsheet_or_the_cause_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let results = store(folder.path(), 1.0);
    let path = folder.path().join("samples.csv");
    let plain = fs::read_to_string(&path).unwrap();
    let load = |bytes: Vec<u8>| {
        fs::write(&path, bytes)
            .map(|()| {
                Results::load(&path)
                    .map(|loaded| loaded.samples)
                    .map_err(|error| error.to_string())
            })
            .unwrap()
    };
    let resaved = |separator: u8, mark: &str| {
        let mut out = csv::WriterBuilder::new()
            .delimiter(separator)
            .terminator(csv::Terminator::CRLF)
            .from_writer(Vec::new());
        for record in csv::ReaderBuilder::new()
            .has_headers(false)
            .from_reader(plain.as_bytes())
            .records()
        {
            out.write_record(record.unwrap().iter().map(|cell| cell.replace('.', mark)))
                .unwrap();
        }
        String::from_utf8(out.into_inner().unwrap()).unwrap()
    };
    let same = [
        format!("\u{feff}sep=;\r\n{};;;\r\n\r\n", resaved(b';', ",")).into_bytes(),
        format!("\u{feff}{}", resaved(b'\t', "."))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
        format!("My results\n\n{}", resaved(b',', ",")).into_bytes(),
        plain
            .replace("466000", "4.66E+05")
            .replace('\n', "\r")
            .into_bytes(),
    ];
    for bytes in same {
        assert_eq!(load(bytes).as_ref(), Ok(&results.samples));
    }
    let refused = [
        (plain.chars().map(|c| c as u8).collect(), "encoding UTF-8"),
        (
            plain.replace("466000", "466.000").into_bytes(),
            "line 2, column `triangles`: `466.000` may have grouped digits",
        ),
        (
            plain.replace('.', ",").into_bytes(),
            "line 2: it has more cells",
        ),
        (
            plain.replace("0.012345678", "0.00").into_bytes(),
            "was the column rounded",
        ),
        (plain.replace("\n3,", "\n4,").into_bytes(), "format 4"),
        (
            plain.replace(",,,0\n", ",,\n").into_bytes(),
            "`block` is empty",
        ),
        (
            plain.replace(",,0\n", ",1.5,0\n").into_bytes(),
            "`waited` is 1.5",
        ),
        (
            plain.replace("threads", "cores").into_bytes(),
            "`threads` is missing",
        ),
    ];
    for (bytes, cause) in refused {
        let message = load(bytes).unwrap_err();
        assert!(
            message.contains("samples.csv") && message.contains(cause),
            "{message}"
        );
    }
}

#[test]
fn a_name_stays_text_everywhere() {
    let folder = tempfile::tempdir().unwrap();
    assert!(
        draw(&store(folder.path(), 1.0), folder.path())
            .unwrap()
            .contains(NAME)
    );
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("index.html").contains("&lt;b&gt;Müller") && !read("index.html").contains("<b>"));
    assert!(read("report.md").contains(r"\<b\>Müller\</b\> \& 50%\_{x} \|"));
    assert!(read("tables.tex").contains(r"\& 50\%\_\{x\} $|$"));
    assert!(read("samples.csv").contains("\"'=<b>"));
}

#[test]
fn only_a_significant_slowdown_beyond_the_tolerance_counts() {
    let folder = tempfile::tempdir().unwrap();
    let before = store(&folder.path().join("before"), 1.0);
    let slower = |scale| {
        compare(
            &before,
            &store(&folder.path().join("after"), scale),
            0.05,
            folder.path(),
        )
        .unwrap()
        .1
    };
    assert_eq!([1.3, 1.03, 1.0, 0.7].map(slower), [1, 0, 0, 0]);
}

/// As the first release wrote it.
fn format_1(scale: f64) -> String {
    let header = "format,experiment,part,dataset,contender,product,brick,skip,isa,threads,density,repeat,seconds,skipped,used_brick,\
                  cells,vertices,triangles,operator_bytes,moved_bytes,peak_bytes,setup,pack,cut,encode,multiply,decode,join,number,\
                  emit,device_transfer,device_kernel,checksum,seed,commit,compiler,machine\n";
    let row = |i: usize| {
        let brick = 8 << (i % 2);
        let seconds = scale * (0.001 * f64::from(brick) + 1e-5 * i as f64);
        let empty = ",".repeat(17);
        format!(
            "1,bricksize,sweep,liver-1,sprs,spmv,{brick},on,,2,,{},{seconds},,{brick},{empty},1,g12e4,rustc,Some CPU\n",
            i / 2
        )
    };
    header.to_owned() + &(0..12).map(row).collect::<String>()
}

#[test]
fn format_1_opens_whole_draws_and_compares_with_todays() {
    let folder = tempfile::tempdir().unwrap();
    let load = |scale: f64| {
        fs::write(folder.path().join("samples.csv"), format_1(scale)).unwrap();
        Results::load(folder.path()).unwrap()
    };
    let old = load(1.0);
    assert_eq!(
        (old.run.format, old.samples.len(), old.samples[0].seconds),
        (1, 12, Some(0.008))
    );
    let out = folder.path().join("out");
    assert!(
        draw(&old, &out)
            .unwrap()
            .contains("it is 8 for its text's SpMV")
    );
    assert!(
        fs::read_to_string(out.join("report.md"))
            .unwrap()
            .contains("shared one process")
    );

    let stored_anew = |scale: f64| {
        let slower = load(scale);
        let mut journal = Journal::open(&folder.path().join("new"), slower.run).unwrap();
        slower
            .samples
            .into_iter()
            .for_each(|sample| journal.append(sample).unwrap());
        journal.finish().unwrap()
    };
    assert_eq!(stored_anew(1.0).run.format, 3);
    assert_eq!(compare(&old, &stored_anew(1.0), 0.05, &out).unwrap().1, 0);
    let (finding, slower) = compare(&old, &stored_anew(1.5), 0.05, &out).unwrap();
    assert!(slower > 0 && finding.contains("no yardstick"), "{finding}");
}
