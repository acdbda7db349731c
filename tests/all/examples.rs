//! The expectations written in the bundled examples.

use std::path::Path;

use crate::support::check_file;

#[test]
fn every_example_meets_its_expectations() {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/examples");
    let mut checked = 0;
    for topic in examples.read_dir().unwrap() {
        let files = topic.unwrap().path().read_dir().unwrap().map(|file| file.unwrap().path());
        for file in files.filter(|file| file.extension().is_none_or(|it| it != "dl")) {
            check_file(&file);
            checked += 1;
        }
    }
    assert!(checked > 0);
}
