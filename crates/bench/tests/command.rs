//! Cargo builds a package's command only for its integration tests, and the Python tests need it
//! too.

use std::process::Command;

#[test]
fn an_unknown_experiment_is_wrong_usage_and_the_right_one_is_suggested() {
    let output = Command::new(env!("CARGO_BIN_EXE_bricksurf-bench"))
        .arg("bricksiz")
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("'bricksize'"));
}
