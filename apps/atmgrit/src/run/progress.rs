//! Progress on standard error: a bar on a terminal, and otherwise a line for each iteration.

use std::io::{IsTerminal, Write, stderr};
use std::time::{Duration, Instant};

use atmgrit::timing::{Collector, format_seconds};
use atmgrit::{Event, Iteration, Method, Stop};
use indicatif::{ProgressBar, ProgressStyle};

use crate::print;

const LENGTH: f64 = 1000.0;
/// Plain time stepping writes a line to a log at most this often.
const LINE_EVERY: Duration = Duration::from_secs(30);

pub(super) struct Progress<'a> {
    collector: &'a Collector,
    /// The solve under way.
    solve: Option<Solve>,
}

impl<'a> Progress<'a> {
    pub fn new(collector: &'a Collector) -> Self {
        Self {
            collector,
            solve: None,
        }
    }

    pub fn hear(&mut self, event: Event) {
        match (event, &mut self.solve) {
            (Event::Note(text), _) => print::note(text),
            (
                Event::Started {
                    hierarchy, method, ..
                },
                solve,
            ) => {
                *solve = Some(Solve {
                    method: method.clone(),
                    steps: hierarchy.times().steps(),
                    bar: (stderr().is_terminal() && !print::logs_json())
                        .then(|| bar(self.collector)),
                    began: Instant::now(),
                    last_line: Instant::now(),
                    first_measure: None,
                });
            }
            (Event::Iteration(iteration), Some(solve)) => solve.iteration(iteration),
            (Event::Reached(point), Some(solve)) => solve.reached(point),
            (Event::Ended, solve) => *solve = None,
            _ => {}
        }
    }
}

/// A bar that steps aside for the lines of the log.
fn bar(collector: &Collector) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{elapsed_precise} {bar:32} {msg}").expect("a valid template");
    let bar = ProgressBar::new(LENGTH as u64)
        .with_style(style)
        .with_message("starting");
    bar.enable_steady_tick(Duration::from_millis(500));
    let shared = bar.clone();
    collector.log_through(move |line| drop(shared.suspend(|| stderr().write_all(line))));
    bar
}

struct Solve {
    method: Method,
    steps: usize,
    bar: Option<ProgressBar>,
    began: Instant,
    last_line: Instant,
    first_measure: Option<f64>,
}

impl Solve {
    fn show(&self, fraction: f64, text: String, as_line: bool) {
        match &self.bar {
            Some(bar) => {
                bar.set_position((fraction.clamp(0.0, 1.0) * LENGTH) as u64);
                bar.set_message(text);
            }
            None if as_line => print::note(format!(
                "{text}  ({})",
                format_seconds(self.began.elapsed().as_secs_f64())
            )),
            None => {}
        }
    }

    fn iteration(&mut self, iteration: &Iteration) {
        let (method, number) = (&self.method, iteration.number);
        let (measure, residual) = (iteration.measure, iteration.residual);
        let mut fraction = number as f64 / method.max_iterations as f64;
        let mut text = format!("iteration {number:>3}  residual {residual:.3e}");
        if method.stop != Stop::Iterations {
            // Convergence is roughly linear, so the way to the tolerance is measured in digits.
            let first = *self.first_measure.get_or_insert(10.0 * measure);
            fraction = fraction.max((first / measure).ln() / (first / method.tolerance).ln());
        }
        match &method.stop {
            Stop::RelativeResidual => text += &format!("  relative {measure:.3e}"),
            Stop::Jump => text += &format!("  jump {measure:.3e}"),
            Stop::Observable(name) => text += &format!("  change of {name} {measure:.3e}"),
            _ => {}
        }
        if let Some(estimate) = iteration.error_estimate {
            text += &format!("  error {estimate:.1e}");
        }
        // With JSON logs the solver's own event says it.
        self.show(fraction, text, !print::logs_json());
    }

    fn reached(&mut self, point: usize) {
        let as_line = self.last_line.elapsed() > LINE_EVERY;
        if as_line {
            self.last_line = Instant::now();
        }
        self.show(
            point as f64 / self.steps as f64,
            format!("step {point} of {}", self.steps),
            as_line,
        );
    }
}

impl Drop for Solve {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}
