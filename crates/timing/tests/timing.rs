//! Spans in, timings out.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use atmgrit_timing::{Collector, Error, LogFormat, Options, Recording, Timeline, Timings};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;
use tracing::{Dispatch, Span, field::Empty, info_span};

const SAMPLE: &[u8] = include_bytes!("data/timeline-1.json");

fn task(level: u64, phase: &str, iteration: u64) -> Span {
    info_span!(target: "atmgrit::span", "task", level, phase, iteration, steps = Empty)
}

fn wait(level: u64, iteration: u64) -> Span {
    info_span!(target: "atmgrit::span", "wait", level, iteration)
}

/// Runs `work` on a thread for each rank, and sends the recordings through bytes as MPI would.
fn solve(options: Options, ranks: usize, work: impl Fn(u64, &Collector) + Sync) -> Timings {
    let (subscriber, collector) = atmgrit_timing::subscriber(options);
    let dispatch = Dispatch::new(subscriber);
    collector.start(ranks);
    std::thread::scope(|scope| {
        for rank in 0..ranks as u64 {
            let (dispatch, work, collector) = (&dispatch, &work, &collector);
            scope.spawn(move || {
                let _default = tracing::dispatcher::set_default(dispatch);
                info_span!(target: "atmgrit::span", "rank", rank)
                    .in_scope(|| work(rank, collector));
            });
        }
    });
    let sent = collector.take().into_iter().map(|it| it.to_bytes());
    Timings::new(
        ranks,
        sent.map(|bytes| Recording::from_bytes(&bytes).unwrap())
            .collect(),
    )
}

fn trace(timings: &Timings) -> Value {
    let mut json = Vec::new();
    timings.write_trace(&mut json).unwrap();
    serde_json::from_slice(&json).unwrap()
}

fn slices(trace: &Value, track: u64) -> Vec<&Value> {
    let events = trace["traceEvents"].as_array().unwrap().iter();
    events
        .filter(|event| event["ph"] == "X" && event["tid"] == track)
        .collect()
}

#[test]
fn an_idle_rank_counts_as_zero() {
    let timings = solve(Options::default(), 4, |rank, _| {
        task(1, "mine", 1).in_scope(|| ());
        task(1, "coarsest", 1).entered().record("steps", 2 + rank);
        if rank > 0 {
            let span = task(0, "f-relax", 1);
            span.in_scope(|| ());
            span.record("steps", 10 * rank);
        }
    });
    let table = timings.table();
    let rows = table.work.iter().map(|row| {
        (
            row.level,
            &*row.phase,
            row.steps.min,
            row.steps.mean,
            row.steps.max,
            row.total_steps,
        )
    });
    let expected = [
        (0, "f-relax", 0.0, 15.0, 30.0, 60),
        (1, "coarsest", 2.0, 3.5, 5.0, 14),
        (1, "mine", 0.0, 0.0, 0.0, 0),
    ];
    assert_eq!(rows.collect::<Vec<_>>(), expected);
    assert_eq!(table.work[0].seconds.min, 0.0);
    let text = table.to_string();
    assert!(
        text.lines()
            .nth(3)
            .unwrap()
            .ends_with("2       3.5         5          14"),
        "{text}"
    );
}

#[test]
fn waiting_inside_a_task_is_not_its_work() {
    let timings = solve(Options::default().trace(true), 1, |_, _| {
        let _task = task(0, "restrict", 1).entered();
        wait(0, 1).in_scope(|| std::thread::sleep(Duration::from_millis(5)));
    });
    let seconds = timings.table().seconds_by_phase(0);
    assert!(seconds["wait"] >= 0.005);
    let whole = slices(&trace(&timings), 1)[1]["dur"].as_f64().unwrap() / 1e6;
    assert!((seconds["wait"] + seconds["restrict"] - whole).abs() < 1e-9);
    let timeline = timings.timeline();
    let phases = timeline.tracks[0]
        .segments
        .iter()
        .map(|it| timeline.phase(it));
    assert_eq!(phases.collect::<Vec<_>>(), ["restrict", "wait", "restrict"]);
}

#[test]
fn a_trace_nests_plugins_in_tasks_in_iterations() {
    let timings = solve(Options::default().trace(true), 2, |_, _| {
        wait(1, 0).in_scope(|| ());
        let _task = task(0, "f-relax", 1).entered();
        let _loaded = info_span!(target: "atmgrit::plugin", "plugin", name = "a \"b\"").entered();
        tracing::trace_span!("newton", name = "not its name").in_scope(|| ());
    });
    let trace = trace(&timings);
    for track in [1, 2] {
        let names: Vec<_> = slices(&trace, track)
            .iter()
            .map(|it| it["name"].clone())
            .collect();
        let expected = [
            "initial guess",
            "wait",
            "iteration 1",
            "f-relax, level 0",
            "a \"b\"",
            "newton",
        ];
        assert_eq!(names, expected);
    }
    assert_eq!(timings.table().work.len(), 1);
}

#[test]
fn a_long_solve_stays_bounded_and_keeps_its_sums() {
    let (subscriber, collector) = atmgrit_timing::subscriber(Options::default().trace(true));
    collector.start(5000);
    tracing::subscriber::with_default(subscriber, || {
        let _rank = info_span!(target: "atmgrit::span", "rank", rank = 0).entered();
        for iteration in 0..10_000 {
            task(iteration % 3, "f-relax", iteration)
                .entered()
                .record("steps", 1);
            wait(0, iteration).in_scope(|| ());
        }
    });
    let recordings = collector.take();
    assert!(recordings[0].to_bytes().len() < 6000);
    let timings = Timings::new(5000, recordings);
    let timeline = timings.timeline();
    assert!(timeline.merged);
    assert_eq!(timeline.tracks.len(), 500);
    let waits = timeline.tracks[0]
        .segments
        .iter()
        .filter(|it| timeline.phase(it) == "wait");
    let waited = waits.map(|it| it.length).sum::<u64>();
    assert_eq!(waited as f64 / 1e9, timeline.table.waiting[0].seconds.max);
    assert_eq!(
        timeline
            .table
            .work
            .iter()
            .map(|row| row.total_steps)
            .sum::<u64>(),
        10_000
    );
    let trace = trace(&timings);
    assert_eq!(trace["otherData"]["dropped_spans"], 19_900);
    assert!(
        trace
            .to_string()
            .contains("trace cut: 19900 later spans left out")
    );
}

#[test]
fn json_logs_reach_the_hook_and_leave_the_timings_on() {
    let lines = Arc::new(Mutex::new(Vec::new()));
    let options = Options::default()
        .log_format(LogFormat::Json)
        .log_filter("error");
    let timings = solve(options, 1, |_, collector| {
        let lines = lines.clone();
        collector.log_through(move |line| lines.lock().unwrap().push(line.to_vec()));
        let _task = task(0, "f-relax", 1).entered();
        tracing::error!(time = 0.5, "a \"step\" failed");
    });
    let line: Value = serde_json::from_slice(&lines.lock().unwrap()[0]).unwrap();
    assert_eq!(
        line["fields"],
        serde_json::json!({"message": "a \"step\" failed", "time": 0.5})
    );
    assert_eq!(timings.table().work.len(), 1);
}

#[test]
fn the_stored_sample_opens_and_is_written_the_same() {
    let timeline = Timeline::from_json(SAMPLE).unwrap();
    let waited = timeline.tracks[0].segments[1];
    assert_eq!(
        (timeline.phase(&waited), waited.level, waited.end()),
        ("wait", 1, 2700)
    );
    let mut written = Vec::new();
    timeline.write(&mut written).unwrap();
    assert_eq!(written, SAMPLE);
    assert!(matches!(
        Timeline::from_json(br#"{"format": 2}"#),
        Err(Error::Format(2))
    ));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_timeline_is_refused_or_whole(place in 0..SAMPLE.len(), byte in 32..127u8) {
        let mut json = SAMPLE.to_vec();
        json[place] = byte;
        if let Ok(timeline) = Timeline::from_json(&json) {
            let mut segments = timeline.tracks.iter().flat_map(|track| &track.segments);
            prop_assert!(segments.all(|it| usize::from(it.phase) < timeline.phases.len()));
        }
        prop_assert!(Timeline::from_json(&SAMPLE[..place.min(SAMPLE.len() - 2)]).is_err());
    }
}
