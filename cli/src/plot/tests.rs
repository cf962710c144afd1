use super::{axis::Axis, *};

fn saved(plot: &Plot, name: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    plot.save(&folder.path().join(name)).unwrap();
    std::fs::read(folder.path().join(name)).unwrap()
}

fn labels(values: &[f64]) -> Vec<String> {
    let axis = Axis::around(values.iter().copied());
    axis.marks().into_iter().map(|mark| axis.label(mark)).collect()
}

#[test]
fn marks_are_round() {
    assert_eq!(labels(&[0.0, 100.0]), ["0", "20", "40", "60", "80", "100"]);
    assert_eq!(labels(&[0.1, 0.35]), ["0.10", "0.15", "0.20", "0.25", "0.30", "0.35"]);
    assert_eq!(labels(&[1.0, 2.0]), ["1", "2"]);
    assert_eq!(labels(&[0.0, 3e9]), ["0", "5e8", "1.0e9", "1.5e9", "2.0e9", "2.5e9", "3.0e9"]);
}

#[test]
fn any_span_has_a_few_distinct_marks() {
    let spans: [&[f64]; 8] = [
        &[],
        &[0.0],
        &[0.5],
        &[f64::MIN, f64::MAX],
        &[1.0, 1.0 + f64::EPSILON],
        &[0.0, 5e-324],
        &[1e15, 1e15 + 2000.0],
        &[-3e-200, -1e-200],
    ];
    for span in spans {
        let mut labels = labels(span);
        let count = labels.len();
        labels.dedup();
        assert!((2..=8).contains(&count) && labels.len() == count, "{span:?}: {labels:?}");
    }
}

#[test]
fn a_long_series_keeps_its_ends_and_spikes() {
    let height = |x| if x == 31_337 { 9.0 } else { f64::from(x % 3) - f64::from(u8::from(x == 77_778)) };
    let kept = Series::new("").points((0..100_001).map(|x| (f64::from(x), height(x)))).kept();
    assert!(kept.len() < 5000 && kept.is_sorted_by(|a, b| a.x < b.x));
    for x in [0, 31_337, 77_778, 100_000] {
        assert!(kept.iter().any(|point| (point.x, point.y) == (f64::from(x), height(x))), "{x}");
    }
}

#[test]
fn names_stay_text_in_svg() {
    let series = |name| Series::new(name).points([(0.0, 1.0), (1.0, f64::NAN), (2.0, 3.0)]);
    let plot = Plot::new("a\0b").panel(Panel::new("x", "y").series(series("<script>")).series(series("R&D")));
    let text = String::from_utf8(saved(&plot, "a.SVG")).unwrap();
    assert!(text.contains("&lt;script&gt;") && text.contains("R&amp;D") && text.contains("a b"), "{text}");
    assert!(!text.contains("NaN"));
}

#[test]
fn a_png_shows_its_title_and_line() {
    let plot = Plot::new("Title").panel(Panel::new("x", "y").series(Series::new("").points([(0.0, 0.0), (1.0, 1.0)])));
    let mut reader = png::Decoder::new(std::io::Cursor::new(saved(&plot, "a.png"))).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let row = reader.next_frame(&mut pixels).unwrap().line_size;
    assert!(pixels[..row * 70].iter().any(|&level| level < 100), "no title");
    assert!(pixels[row * 300..row * 301].chunks(3).any(|pixel| pixel == [0, 114, 178]), "no line");
}

#[test]
fn a_bad_name_is_refused_before_drawing() {
    assert!(Plot::check_name("a.pdf".as_ref()).unwrap_err().to_string().contains(".svg or .png"));
    assert!(Plot::check_name("no/such/a.svg".as_ref()).unwrap_err().to_string().contains("create its folder"));
}
