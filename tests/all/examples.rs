//! The expectations written in the bundled examples.

use std::path::Path;

use crate::support::check_file;

#[test]
fn every_example_meets_its_expectations() {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/examples");
    let mut checked = 0;
    for topic in examples.read_dir().unwrap() {
        for file in topic.unwrap().path().read_dir().unwrap() {
            check_file(&file.unwrap().path());
            checked += 1;
        }
    }
    assert!(checked > 0);
}
