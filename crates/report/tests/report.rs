//! Folders made here, with what no solve would give on demand: hostile names, odd shapes, NaN.

use std::path::{Path, PathBuf};

use atmgrit_comm::Alone;
use atmgrit_report::{Run, html, write_vtk};
use atmgrit_results::{Existing, Folder, Level, Results, Summary};
use atmgrit_timing::{Options, Timings};
use base64::Engine;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tracing::info_span;

const MARKUP: &str = "<script>x</script>\"'&";

struct Sample {
    shape: Vec<usize>,
    times: usize,
    ranks: usize,
    tasks: u64,
    value: fn(usize, usize) -> f64,
}

impl Default for Sample {
    fn default() -> Self {
        let value = |time, index| (1000 * time + index) as f64 + 0.1;
        Self {
            shape: vec![2, 3, 4],
            times: 3,
            ranks: 2,
            tasks: 4,
            value,
        }
    }
}

impl Sample {
    fn write(&self, path: &Path) -> PathBuf {
        let comm = Alone::new();
        let folder = Folder::claim(&comm, path, Existing::Refuse).unwrap();
        let size = self.shape.iter().product();
        let mut solution =
            folder.solution(self.times, &self.shape, std::slice::from_ref(&(0..size)));
        for time in 0..self.times {
            let state: Vec<f64> = (0..size).map(|index| (self.value)(time, index)).collect();
            solution.write(time, time as f64 / 10.0, &state).unwrap();
        }
        solution.finish(&comm).unwrap();
        let settings = format!(
            "problem.plugin = '''{MARKUP}'''\n[solver]\ncoarsening = [4, [0, 3, 9, 256]]\nwindow = 2\n\
             stop = 'observable'\nobservable = '''{MARKUP}'''\ntolerance = 1e-7\n"
        );
        folder
            .write("run.toml", |out| out.write_all(settings.as_bytes()))
            .unwrap();
        let table = "time,<script>x</script>\n0,1\n1,2\n";
        folder
            .write("observables.csv", |out| out.write_all(table.as_bytes()))
            .unwrap();
        folder
            .write("timeline.json", |out| self.timings().timeline().write(out))
            .unwrap();
        let mut summary = Summary::default();
        (summary.ranks, summary.iterations) = (self.ranks, 4);
        summary.communicator = MARKUP.to_owned();
        summary.residuals = vec![1.0, 0.0, f64::INFINITY, f64::NAN];
        summary.levels = vec![Level::default()];
        summary.levels[0].points = 1025;
        folder.commit(&summary).unwrap();
        path.to_owned()
    }

    fn timings(&self) -> Timings {
        let (subscriber, collector) = atmgrit_timing::subscriber(Options::default());
        let _default = tracing::subscriber::set_default(subscriber);
        for rank in 0..self.ranks {
            let _rank = info_span!(target: "atmgrit::span", "rank", rank).entered();
            for iteration in 0..self.tasks {
                let phase = ["f-relax", MARKUP][iteration as usize % 2];
                let _task =
                    info_span!(target: "atmgrit::span", "task", level = 0, phase, iteration)
                        .entered();
                info_span!(target: "atmgrit::span", "wait", level = 1, iteration).in_scope(|| ());
            }
        }
        Timings::new(self.ranks, collector.take())
    }

    fn report(&self) -> String {
        let scratch = tempfile::tempdir().unwrap();
        let folder = self.write(&scratch.path().join("<script>\"&"));
        html(&Run::open_all(&[folder]).unwrap()).unwrap()
    }
}

#[test]
fn users_text_stays_text() {
    let page = Sample::default().report();
    assert!(!page.contains("<script") && !page.contains("\"'&"));
    assert!(page.contains("<title>atmgrit report: &lt;script&gt;&quot;&amp;</title>"));
    assert!(page.contains("<td>&lt;script&gt;x&lt;/script&gt;&quot;&#39;&amp;</td>"));
    assert!(page.contains("Not converged after 4 iterations"));
}

#[test]
fn each_shape_gets_its_kind_of_figure() {
    // The shape and the saved times; then the images, each figure's colour bar among them.
    let cases: [(&[usize], _, _, _); 7] = [
        (&[1], 1, 0, "u[0] = 0.1"),
        (&[2], 50, 0, "u[1]"),
        (&[100], 2, 0, "t = 0.1"),
        (&[2, 100], 9, 2 * 2, "component 1, over time"),
        (&[1, 20, 30], 1, 2, "t = 0"),
        (&[2, 20, 30], 10, 2 * 7, "t = 0.9"),
        (&[9, 4, 4], 1, 2, "Plane 4 of 9"),
    ];
    for (shape, times, images, text) in cases {
        let page = Sample {
            shape: shape.to_vec(),
            times,
            ..Sample::default()
        }
        .report();
        assert_eq!(page.matches("<image ").count(), images, "{shape:?}");
        assert!(page.contains(text), "{shape:?}");
    }
    let broken = Sample {
        value: |_, _| f64::NAN,
        ..Sample::default()
    };
    assert!(
        broken
            .report()
            .contains("Red marks values that are not finite")
    );
}

#[test]
fn many_ranks_and_a_large_field_make_a_small_page() {
    let shape = vec![1000, 1000];
    let page = Sample {
        shape,
        times: 1,
        ranks: 256,
        tasks: 200,
        ..Sample::default()
    }
    .report();
    assert!(page.contains("Short spans are pooled"));
    assert!(page.len() < 2_500_000, "{} bytes", page.len());
    assert!(page.matches('<').count() < 3000);
}

#[test]
fn a_damaged_file_is_named_and_a_missing_timeline_is_no_fault() {
    for file in ["summary.json", "run.toml", "timeline.json", "solution.npy"] {
        let scratch = tempfile::tempdir().unwrap();
        let folder = Sample::default().write(scratch.path());
        std::fs::write(folder.join(file), "{").unwrap();
        let error = Run::open_all(&[&folder]).err().unwrap();
        assert!(error.to_string().contains(file), "{error}");
        assert_eq!(error.exit_code(), 2);
        if file == "timeline.json" {
            std::fs::remove_file(folder.join(file)).unwrap();
            assert!(
                html(&Run::open_all(&[folder]).unwrap())
                    .unwrap()
                    .contains("has no timeline.json")
            );
        }
    }
}

#[test]
fn ranks_share_the_vtk_files_which_hold_every_bit() {
    let scratch = tempfile::tempdir().unwrap();
    let sample = Sample::default();
    let results = Results::open(sample.write(scratch.path())).unwrap();
    let read = |name: &str| std::fs::read_to_string(scratch.path().join(name));
    write_vtk(&results, scratch.path(), 1, 2).unwrap();
    assert!(read("solution_000001.vti").is_ok() && read("solution_000002.vti").is_err());
    write_vtk(&results, scratch.path(), 0, 2).unwrap();
    let listed = r#"<DataSet timestep="0.2" part="0" file="solution_000002.vti"/>"#;
    assert!(read("solution.pvd").unwrap().contains(listed));

    let image = read("solution_000002.vti").unwrap();
    assert!(image.contains(r#"WholeExtent="0 3 0 2 0 0""#));
    let array = image
        .lines()
        .find(|line| line.contains(r#"Name="u1""#))
        .unwrap();
    let bytes = base64::prelude::BASE64_STANDARD.decode(array.split(['<', '>']).nth(2).unwrap());
    let values = (12..24).flat_map(|index| (sample.value)(2, index).to_le_bytes());
    assert_eq!(
        bytes.unwrap(),
        96u64
            .to_le_bytes()
            .into_iter()
            .chain(values)
            .collect::<Vec<_>>()
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        cases: 24,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_changed_digit_gives_a_page_or_an_error(
        shape in prop::collection::vec(1..11usize, 1..5),
        times in 1..10usize,
        changes in prop::collection::vec((0..3usize, any::<prop::sample::Index>(), 0..4usize), 20),
    ) {
        let scratch = tempfile::tempdir().unwrap();
        let folder = Sample { shape, times, ..Sample::default() }.write(scratch.path());
        prop_assert!(html(&Run::open_all(&[&folder]).unwrap()).is_ok());
        for (file, place, number) in changes {
            let path = folder.join(["summary.json", "run.toml", "timeline.json"][file]);
            let whole = std::fs::read_to_string(&path).unwrap();
            let digits: Vec<_> = whole.match_indices(|it: char| it.is_ascii_digit()).collect();
            let (place, mut text) = (place.get(&digits).0, whole.clone());
            text.replace_range(place..=place, ["0", "-1", "999999999", "9223372036854775807"][number]);
            std::fs::write(&path, text).unwrap();
            match Run::open_all(&[&folder]).and_then(|runs| html(&runs)) {
                Ok(page) => prop_assert!(page.len() < 1_000_000),
                Err(error) => prop_assert_eq!(error.exit_code(), 2),
            }
            std::fs::write(&path, whole).unwrap();
        }
    }
}
