//! `atmgrit report`, seen in headless Chromium, and the VTK files.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::Path;

use crate::harness::{Ranks, Sandbox, finish};

const SMALL_GRAY_SCOTT: [&str; 7] = [
    "problem.points=32",
    "problem.newton=builtin",
    "time.points=257",
    "time.stop=32",
    "solver.coarsening=[8,4]",
    "solver.window=4",
    "output.states=128",
];

/// Opens a local page, does `action`, and returns what Chromium printed.
fn chromium(sandbox: &Sandbox, action: &str, page: &Path) -> String {
    let profile = tempfile::tempdir().unwrap();
    let mut command = sandbox.command("chromium");
    command
        .args([
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            // The page must do without a network, and the browser has no business on one.
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--window-size=1280,4200",
        ])
        .envs(["DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"].map(|bus| (bus, "disabled:")))
        .arg(format!("--user-data-dir={}", profile.path().display()))
        // Chromium's sandbox does not start under root.
        .args(
            rustix::process::geteuid()
                .is_root()
                .then_some("--no-sandbox"),
        )
        .arg(action)
        .arg(format!("file://{}", page.display()));
    finish(&mut command).expect(0).stdout
}

/// The pixels of the page as Chromium paints it.
fn screenshot(sandbox: &Sandbox, page: &Path) -> Vec<[u8; 3]> {
    let path = sandbox.path("screenshot.png");
    chromium(sandbox, &format!("--screenshot={}", path.display()), page);
    let mut png = png::Decoder::new(BufReader::new(File::open(path).unwrap()))
        .read_info()
        .unwrap();
    let mut bytes = vec![0; png.output_buffer_size().unwrap()];
    let samples = png.next_frame(&mut bytes).unwrap().color_type.samples();
    bytes
        .chunks(samples)
        .map(|pixel| [pixel[0], pixel[1], pixel[2]])
        .collect()
}

#[test]
fn chromium_paints_two_runs_side_by_side() {
    let sandbox = Sandbox::new();
    let fields = sandbox
        .solve("gray-scott", Ranks::Threads(2), &SMALL_GRAY_SCOTT)
        .folder;
    let settings = [
        "problem.step_seconds=0.001",
        "time.points=129",
        "solver.coarsening=[16]",
    ];
    let delay = sandbox.solve("delay", Ranks::Threads(8), &settings).folder;
    finish(
        sandbox
            .atmgrit(&["report", "--out", "pages/both.html"])
            .args([&fields, &delay]),
    )
    .expect(0);
    assert!(!fields.join("report.html").exists());
    // The page stands alone.
    for folder in [fields, delay] {
        fs::remove_dir_all(folder).unwrap();
    }

    let pixels = screenshot(&sandbox, &sandbox.path("pages/both.html"));
    let parts = [
        ("the first run's curve", [0x1f, 0x77, 0xb4], 200),
        ("the second run's curve", [0xff, 0x7f, 0x0e], 200),
        ("F-relaxation in the timelines", [0x2f, 0x6f, 0xb5], 2000),
        ("the windows", [0xf0, 0xb4, 0xb1], 3000),
        ("u = 1 in the field's images", [0xfd, 0xe7, 0x25], 20_000),
        ("v = 0 in the field's images", [0x44, 0x01, 0x54], 20_000),
    ];
    for (part, colour, least) in parts {
        let painted = pixels.iter().filter(|pixel| **pixel == colour).count();
        assert!(painted >= least, "{part}: only {painted} pixels");
    }
}

#[test]
fn markup_in_a_name_is_text_to_chromium() {
    let sandbox = Sandbox::new();
    let name = "<script>a<img src=x>\"'&amp;";
    finish(&mut sandbox.run("dahlquist", Ranks::Threads(256), name, &[])).expect(0);
    finish(&mut sandbox.atmgrit(&["report", name, "--out", "."])).expect(0);
    let document = chromium(&sandbox, "--dump-dom", &sandbox.path("report.html"));
    assert!(
        document.contains("<h1>atmgrit report: &lt;script&gt;a&lt;img src=x&gt;\"'&amp;amp;</h1>")
    );
    assert!(!document.contains("<script") && !document.contains("<img"));
    for section in [
        "overview",
        "convergence",
        "timeline",
        "phases",
        "hierarchy",
        "solution",
    ] {
        assert!(
            document.contains(&format!("<section id=\"{section}\"")),
            "no {section}"
        );
    }
    assert!(document.contains("256 ranks"));
}

#[test]
fn a_report_goes_into_the_first_folder_and_replaces_no_result() {
    let sandbox = Sandbox::new();
    finish(&mut sandbox.run(
        "dahlquist",
        Ranks::Threads(1),
        "plain",
        &["solver.coarsening=[]"],
    ))
    .expect(0);
    finish(&mut sandbox.run(
        "brusselator",
        Ranks::Threads(2),
        "cut",
        &["solver.max_iterations=1"],
    ))
    .expect(3);
    finish(&mut sandbox.atmgrit(&["report", "plain", "cut"])).expect(0);
    let page = fs::read_to_string(sandbox.path("plain/report.html")).unwrap();
    assert!(page.contains("time stepping") && page.contains("Not converged after 1 iteration<"));

    let bits = sandbox.results("plain").bits();
    finish(&mut sandbox.atmgrit(&["report", "plain", "--out", "plain/solution.npy"]))
        .expect(2)
        .saying(&[".html"]);
    assert_eq!(sandbox.results("plain").bits(), bits);
    finish(&mut sandbox.atmgrit(&["report", "cut", "nowhere"]))
        .expect(2)
        .saying(&["nowhere"]);
    assert!(!sandbox.path("cut/report.html").exists());
}

#[test]
fn vtk_files_are_the_same_from_any_ranks() {
    let sandbox = Sandbox::new();
    let settings = [&SMALL_GRAY_SCOTT[..], &["output.vtk=true"]].concat();
    let files = |ranks| {
        let vtk = sandbox
            .solve("gray-scott", ranks, &settings)
            .folder
            .join("vtk");
        [
            "solution.pvd",
            "solution_000000.vti",
            "solution_000001.vti",
            "solution_000002.vti",
        ]
        .map(|name| fs::read_to_string(vtk.join(name)).unwrap())
    };
    let alone = files(Ranks::Threads(1));
    assert!(alone[0].contains(r#"timestep="16.0" part="0" file="solution_000001.vti""#));
    assert!(
        alone[3].contains(r#"WholeExtent="0 31 0 31 0 0""#) && alone[3].contains(r#"Name="u1""#)
    );
    for ranks in Ranks::each(2) {
        assert!(files(ranks) == alone, "{ranks:?}");
    }
}
