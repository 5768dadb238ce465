use gammakit::axis::parse_energy_axis;
use gammakit::limits::{MAX_AXIS_BINS, MAX_REGION_SHAPES};
use gammakit::map::{AnyGeom, Map};
use gammakit::model::Models;
use gammakit::region::Region;
use gammakit_tests::assert_refused;

#[test]
fn axes_and_region_files_end_somewhere() {
    let too_many = MAX_AXIS_BINS + 1;
    assert_refused(
        parse_energy_axis(&format!("1TeV:2TeV:{too_many}")),
        &[&MAX_AXIS_BINS.to_string()],
    );
    let shapes = "circle(1,2,3)\n".repeat(MAX_REGION_SHAPES + 1);
    assert_refused(format!("icrs\n{shapes}").parse::<Region>(), &[&MAX_REGION_SHAPES.to_string()]);
}

#[test]
fn yaml_cannot_nest_or_repeat_without_end() {
    assert_refused(Models::from_yaml(&"[".repeat(100_000)), &["YAML"]);
    let level =
        |n: usize| format!("a{n}: &a{n} [{}]\n", vec![format!("*a{}", n - 1); 9].join(", "));
    let laughs: String = (1..12).map(level).collect();
    assert_refused(Models::from_yaml(&format!("a0: &a0 [1]\n{laughs}components: *a11")), &["YAML"]);
}

#[test]
fn a_header_cannot_claim_more_than_its_file_holds() {
    let path = tempfile::NamedTempFile::new().unwrap();
    for side in [40_000, 4_000_000_000_u64] {
        let side = &side.to_string()[..];
        let cards = [
            ("SIMPLE", "T"),
            ("BITPIX", "-32"),
            ("NAXIS", "2"),
            ("NAXIS1", side),
            ("NAXIS2", side),
        ];
        let header: String =
            cards.map(|(key, value)| format!("{key:8}= {value:>20}{:50}", "")).concat();
        std::fs::write(&path, format!("{:5760}", header + "END")).unwrap();
        assert_refused(Map::<AnyGeom, f32>::read(&path), &[&path.path().to_string_lossy()]);
    }
}
