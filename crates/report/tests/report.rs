//! Folders made here, with what no solve would give on demand: hostile names, odd shapes, NaN.

use std::path::{Path, PathBuf};

use atmgrit_comm::Alone;
use atmgrit_problem::{Components, Mesh};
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
    time: fn(f64) -> f64,
    components: Option<Components>,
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
            time: |index| index / 10.0,
            components: None,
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
            solution
                .write(time, (self.time)(time as f64), &state)
                .unwrap();
        }
        solution.finish(&comm).unwrap();
        if let Some(components) = &self.components {
            folder.write_components(components).unwrap();
        }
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
    for file in [
        "summary.json",
        "run.toml",
        "timeline.json",
        "solution.npy",
        "components.json",
    ] {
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
    let values = (12..24).flat_map(|index| (sample.value)(2, index).to_le_bytes());
    assert_eq!(array(&image, r#"Name="u1""#), Vec::from_iter(values));
}

/// The bytes of a VTK file's array with this attribute.
fn array(file: &str, attribute: &str) -> Vec<u8> {
    let line = file.lines().find(|line| line.contains(attribute)).unwrap();
    let text = line.split(['<', '>']).nth(2).unwrap();
    let bytes = base64::prelude::BASE64_STANDARD.decode(text).unwrap();
    assert_eq!(bytes[..8], (bytes.len() as u64 - 8).to_le_bytes());
    bytes[8..].into()
}

fn on_square(corners: usize, cells: &[usize]) -> Mesh {
    Mesh::Cells {
        dimensions: 2,
        points: vec![0.0, 0.0, 2.0, 0.0, 2.0, 1.0, 0.0, 1.0],
        corners,
        cells: cells.into(),
    }
}

fn named(size: usize, components: Components) -> Sample {
    Sample {
        shape: vec![size],
        components: Some(components),
        ..Sample::default()
    }
}

#[test]
fn figures_have_the_plugins_names_and_coordinates() {
    let two = || Components::new(["salt", MARKUP]);
    let grid = |axes: &[&[f64]]| Mesh::Grid {
        axes: axes.iter().map(|&axis| axis.into()).collect(),
    };
    let (x, y) = (&[700.0, 710.0, 790.0][..], &[0.5, 0.25][..]);
    let species = Components::new((0..70).map(|index| format!("species {index}")));
    // The images count each figure's colour bar.
    let cases = [
        (named(2, two()), 0, ">salt<"),
        (named(70, species), 0, "Further components"),
        (named(6, two().on(grid(&[x]))), 0, "\n780\n"),
        (
            named(12, two().on(grid(&[x, y]))),
            2 * 4,
            "x from 700 to 790. Up: y from 0.25 to 0.5.",
        ),
        (named(24, two().on(grid(&[x, y, y]))), 2 * 4, "at z = 0.25"),
        (
            named(8, two().on(on_square(3, &[0, 1, 2]))),
            2 * 4,
            ", salt<",
        ),
        (
            named(4, two().on(on_square(3, &[0, 1, 2, 0, 2, 3]))),
            2 * 4,
            "x from 0 to 2",
        ),
        (
            named(8, two().on(on_square(2, &[0, 1]))),
            0,
            "index in the component",
        ),
    ];
    for (sample, images, text) in cases {
        let page = sample.report();
        assert_eq!(page.matches("<image ").count(), images, "{text}");
        assert!(page.contains(text) && !page.contains("<script"), "{text}");
    }
}

#[test]
fn a_logarithmic_grid_gets_such_an_axis_and_a_small_curve_its_own_chart() {
    let page = |size, time| {
        let sample = Sample {
            shape: vec![size],
            times: 13,
            value: |time, index| (1 + time) as f64 * [1.0, 1e-5, 2.0][index % 3],
            time,
            ..Sample::default()
        };
        let page = sample.report();
        let solution = page
            .split("<section")
            .find(|it| it.starts_with(" id=\"solution"));
        solution.unwrap().to_owned()
    };
    for (size, charts) in [(3, 2), (100, 1)] {
        let ticks = |time| page(size, time).matches("\n1e4\n").count();
        assert_eq!(ticks(|index| 10f64.powf(index - 6.0)), charts);
        assert_eq!(ticks(|index| index * 1e5), 0);
    }
}

#[test]
fn vtk_files_hold_the_mesh_and_each_component_under_its_name() {
    let file = |sample: Sample, extension: &str| {
        let scratch = tempfile::tempdir().unwrap();
        let results = Results::open(sample.write(scratch.path())).unwrap();
        write_vtk(&results, scratch.path(), 0, 1).unwrap();
        let read = |name: &str| std::fs::read_to_string(scratch.path().join(name)).unwrap();
        let name = format!("solution_000000.{extension}");
        assert!(read("solution.pvd").contains(&name));
        read(&name)
    };
    let numbers = |values: &[f64]| Vec::from_iter(values.iter().flat_map(|it| it.to_le_bytes()));
    let whole = |values: &[i64]| Vec::from_iter(values.iter().flat_map(|it| it.to_le_bytes()));
    let two = || Components::new(["a<b", "salt"]);

    let axes = vec![vec![0.0, 0.1, 1.0]];
    let grid = file(named(6, two().interleaved().on(Mesh::Grid { axes })), "vtr");
    assert!(grid.contains(r#"<RectilinearGrid WholeExtent="0 2 0 0 0 0">"#));
    assert_eq!(array(&grid, r#"Name="a&lt;b""#), numbers(&[0.1, 2.1, 4.1]));
    assert_eq!(array(&grid, r#"Name="x""#), numbers(&[0.0, 0.1, 1.0]));

    let listed = two().with_indices([0, 1, 8, 3]);
    let cells = file(
        named(9, listed.on(on_square(3, &[0, 1, 2, 0, 2, 3]))),
        "vtu",
    );
    assert!(cells.contains("<CellData") && cells.contains(r#"Points="4" NumberOfCells="2""#));
    assert_eq!(array(&cells, r#"Name="salt""#), numbers(&[8.1, 3.1]));
    assert_eq!(
        array(&cells, "Components=")[48..72],
        numbers(&[2.0, 1.0, 0.0])
    );
    assert_eq!(array(&cells, "connectivity"), whole(&[0, 1, 2, 0, 2, 3]));
    assert_eq!(array(&cells, "offsets"), whole(&[3, 6]));
    assert_eq!(array(&cells, r#"Name="types""#), [5, 5]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        cases: 24,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_mesh_that_passes_the_check_is_drawn(
        dimensions in 1..4usize,
        coordinates in prop::collection::vec(prop_oneof![Just(0.0), -1.0..1.0, prop::num::f64::NORMAL], 24),
        cells in prop::collection::vec(0..8usize, 24),
    ) {
        for (corners, size) in [(2, 8), (2, 12), (3, 8), (4, 6), (8, 8)] {
            let points = coordinates[..8 * dimensions].into();
            let mesh = Mesh::Cells { dimensions, points, corners, cells: cells.clone() };
            let components = Components::new(["u"]).on(mesh);
            if components.check(&[size]).is_ok() {
                let times = if dimensions == 1 { 9 } else { 1 };
                let page = Sample { times, ..named(size, components) }.report();
                prop_assert!(page.contains(", u"));
            }
        }
    }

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
