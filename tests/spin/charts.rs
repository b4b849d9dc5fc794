//! The charts of the manual.

use std::path::Path;

use crate::chart::{Chart, Scale};

#[test]
fn a_value_that_is_off_the_scale_is_still_shown() {
    let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join("off-the-scale.svg");
    let chart = Chart {
        title: "",
        category_label: "",
        value_label: "",
        scale: Scale::Log,
        categories: &["a", "b", "c", "d"].map(String::from),
        series: &[(String::new(), vec![20.0, f64::INFINITY, 0.0, f64::NAN])],
    };
    for draw in [Chart::lines, Chart::bars] {
        draw(&chart, &file).unwrap();
        let svg = std::fs::read_to_string(&file).unwrap();
        let count = |text| svg.lines().filter(|&line| line == text).count();
        assert_eq!(["∞", "0", "NaN"].map(count), [1, 1, 0]);
    }
}
