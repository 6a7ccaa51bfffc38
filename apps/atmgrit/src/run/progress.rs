//! Progress on standard error: a bar on a terminal, and otherwise a line for each iteration.

use std::io::{IsTerminal, Write, stderr};
use std::time::{Duration, Instant};

use atmgrit_cycles::{Error, Iteration, Observer, Stop};
use atmgrit_runfile::Run;
use atmgrit_timing::format_seconds;
use indicatif::{ProgressBar, ProgressStyle};

use super::watchdog::Watchdog;
use super::{Place, Process};
use crate::print;

const LENGTH: f64 = 1000.0;
/// Plain time stepping writes a line to a log at most this often.
const LINE_EVERY: Duration = Duration::from_secs(30);

pub(super) struct Progress<'a> {
    run: &'a Run,
    bar: Option<ProgressBar>,
    began: Instant,
    last_line: Instant,
    /// Where plain time stepping next updates the display.
    next_point: usize,
    first_measure: Option<f64>,
    watchdog: Watchdog,
}

impl<'a> Progress<'a> {
    pub fn new(process: &Process, place: Place, run: &'a Run) -> Self {
        let bar =
            (place.world.rank() == 0 && stderr().is_terminal() && !print::logs_json()).then(|| {
                let style = ProgressStyle::with_template("{elapsed_precise} {bar:32} {msg}")
                    .expect("a valid template");
                let bar = ProgressBar::new(LENGTH as u64)
                    .with_style(style)
                    .with_message("starting");
                bar.enable_steady_tick(Duration::from_millis(500));
                let shared = bar.clone();
                process
                    .collector
                    .log_through(move |line| drop(shared.suspend(|| stderr().write_all(line))));
                bar
            });
        let (began, watchdog) = (Instant::now(), Watchdog::default());
        Self {
            run,
            bar,
            began,
            last_line: began,
            next_point: 0,
            first_measure: None,
            watchdog,
        }
    }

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
}

impl Observer for Progress<'_> {
    fn iteration(&mut self, iteration: &Iteration) {
        let (
            method,
            &Iteration {
                number,
                measure,
                residual,
                ..
            },
        ) = (self.run.method(), iteration);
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
        // With JSON logs the solver's own event says it.
        self.show(fraction, text, !print::logs_json());
    }

    fn reached(&mut self, point: usize) {
        let times = self.run.hierarchy().times();
        if point < self.next_point {
            return;
        }
        self.next_point = point + times.steps() / LENGTH as usize;
        let as_line = self.last_line.elapsed() > LINE_EVERY;
        if as_line {
            self.last_line = Instant::now();
        }
        self.show(
            point as f64 / times.steps() as f64,
            format!("step {point} of {}", times.steps()),
            as_line,
        );
    }

    fn failing(&mut self, error: &Error) {
        self.watchdog.start(error.into());
    }

    fn recovered(&mut self) {
        self.watchdog = Watchdog::default();
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}
