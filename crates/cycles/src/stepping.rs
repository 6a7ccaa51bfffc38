//! Plain time stepping, on the first time rank.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use atmgrit_comm::broadcast;
use atmgrit_grid::Hierarchy;

use crate::error::{Halt, agree};
use crate::levels::Levels;
use crate::solution::{Ending, Share};
use crate::stop::End;
use crate::watch::{Interrupt, Watch};
use crate::{Error, Hooks, Part, Saved, Stopped, Stored, spans};

/// The steps in one call, and so between two chances of a checkpoint. Calls end at the same points
/// in a resumed run, which therefore has the same bits even if a call rounds unlike single steps.
const CALL: usize = 32;
/// Saved states are kept up to this many bytes. Those in between are recomputed for the output.
pub(crate) const KEPT_BYTES: usize = 128 << 20;
/// A checkpoint holds all kept states, so the next waits for this many times as long as it took.
const CHECKPOINT_PAUSE: u32 = 9;

struct Stepping<'r, 'a, 'h> {
    hierarchy: &'r Hierarchy,
    levels: &'r mut Levels<'a>,
    watch: Interrupt<'r, 'h>,
    /// The kept states, of which the last is the newest.
    share: Share,
    /// The newest point that is in a checkpoint.
    saved: usize,
    /// The largest magnitude of each field so far, if that is wanted.
    sizes: &'r mut [f64],
}

/// Raises `sizes`, which may be empty, to the fields' magnitudes on the way.
pub(crate) fn step_through(
    hierarchy: &Hierarchy,
    levels: &mut Levels,
    saved: Saved,
    hooks: &mut Hooks,
    sizes: &mut [f64],
) -> Ending {
    let bytes = saved
        .count(hierarchy)
        .saturating_mul(8 * (1 + levels.shapes[0].iter().product::<usize>() / levels.space.size()));
    let stride = saved.stride(hierarchy).map_or(usize::MAX, |stride| {
        stride.saturating_mul(bytes.div_ceil(KEPT_BYTES))
    });
    let (stored, share) = (
        hooks.resume.take(),
        Share {
            points: vec![0],
            states: levels.initial[0].clone(),
            ..Share::default()
        },
    );
    let watch = Interrupt {
        space: levels.space,
        hooks: hooks.into(),
    };
    let mut rank = Stepping {
        hierarchy,
        levels,
        watch,
        share,
        saved: 0,
        sizes,
    };

    // A periodic solve steps through the grid many times.
    let before = rank.levels.steppers[0].work.steps;
    let (span, guessed) = (spans::task(0, "stepping", 0), Some(Instant::now()));
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        if let Some(stored) = stored {
            agree(rank.levels.space, rank.load(stored).map_err(Error::Hook))?;
        }
        rank.run(stride)
    }));
    span.record("steps", rank.levels.steppers[0].work.steps - before);
    let (done, mut unsaved) = (Instant::now(), None);
    let stopped = match outcome.unwrap_or_else(|panic| Err(Error::from_panic(0, &*panic).into())) {
        Ok(()) => {
            unsaved = rank.save().err();
            Ok(Stopped::Stepped)
        }
        // A signal to the whole job may have killed a program that the step had started.
        Err(Halt::Failed(error)) if matches!(*error, Error::Hook(_)) || !rank.watch.cancelled() => {
            Err(*error)
        }
        Err(_) => rank.save().map(|()| Stopped::Interrupted),
    };
    if let Err(error) = &stopped {
        rank.watch.abandoned(error);
    }
    Ending {
        end: stopped
            .as_ref()
            .map_or(End::Failed, |&stopped| End::Stopped(stopped)),
        share: matches!(stopped, Ok(Stopped::Stepped)).then_some(rank.share),
        failure: stopped.err(),
        history: Vec::new(),
        needed: None,
        guessed,
        done,
        estimated: done,
        dropped: 0,
        growing: None,
        unsaved,
    }
}

impl Stepping<'_, '_, '_> {
    fn reached(&self) -> usize {
        self.share.points[self.share.points.len() - 1]
    }

    fn load(&mut self, stored: &mut dyn Stored) -> Result<(), crate::StoreError> {
        let (size, width) = (self.levels.steppers[0].size, self.levels.observables.len());
        for point in stored.points()? {
            if point <= self.reached() || point > self.hierarchy.times().steps() {
                return Err(format!(
                    "the checkpoint holds point {point}, which is out of order or beyond the grid"
                )
                .into());
            }
            let start = self.share.states.len();
            self.share.states.resize(start + size, 0.0);
            stored.read(point, &mut self.share.states[start..])?;
            self.share.points.push(point);
        }
        self.saved = self.reached();
        let observables = stored.observables()?;
        if observables.len() != (self.saved + 1) * width {
            return Err("the checkpoint holds other observables than the problem has".into());
        }
        self.share.observables = observables[width..].to_vec();
        Ok(())
    }

    fn run(&mut self, stride: usize) -> Result<(), Halt> {
        let (size, width) = (self.levels.steppers[0].size, self.levels.observables.len());
        let (mut next, mut rows, mut earliest) = (vec![0.0; size], Vec::new(), Instant::now());
        let speaks = self.levels.space.rank() == 0;
        let offset = self.hierarchy.offset(0);
        // The magnitudes of a period need a few looks at it.
        let call = match self.sizes {
            [] => CALL,
            _ => CALL.min(self.hierarchy.times().steps().div_ceil(5)),
        };
        while self.reached() < self.hierarchy.times().steps() {
            let (first, newest) = (self.reached(), self.share.states.len() - size);
            let last = [call, stride]
                .map(|step| ((offset + first) / step + 1).saturating_mul(step) - offset)
                .into_iter()
                .fold(self.hierarchy.times().steps(), usize::min);
            rows.resize((last - first) * width, 0.0);
            self.levels.steppers[0].advance(
                (first, last),
                &self.share.states[newest..],
                &mut next,
                &mut rows,
                &self.watch,
            )?;
            for (field, size) in self.levels.fields.iter().zip(&mut *self.sizes) {
                *size = size.max(field.size(&next, &next));
            }
            if first > 0 && !(offset + first).is_multiple_of(stride) {
                self.share.points.pop();
                self.share.states.truncate(newest);
            }
            self.share.points.push(last);
            self.share.states.extend_from_slice(&next);
            self.share.observables.extend_from_slice(&rows);

            let mut hooks = self.watch.hooks.borrow_mut();
            let mut due = false;
            if speaks {
                hooks.tell(|observer| observer.reached(last));
                due = hooks
                    .store
                    .as_mut()
                    .is_some_and(|store| Instant::now() >= earliest && store.due());
            }
            drop(hooks);
            if self.levels.space.size() > 1 {
                due = broadcast(self.levels.space, vec![due.into()])?[0] > 0.0;
            }
            if due {
                let began = Instant::now();
                self.save()?;
                earliest = Instant::now() + began.elapsed() * CHECKPOINT_PAUSE;
            }
        }
        Ok(())
    }

    fn save(&mut self) -> Result<(), Error> {
        let (reached, mut hooks) = (self.reached(), self.watch.hooks.borrow_mut());
        let Some(store) = hooks.store.as_mut().filter(|_| reached > self.saved) else {
            return Ok(());
        };
        let _span = spans::task(0, "checkpoint", 0);
        self.saved = reached;
        let observables = [
            self.levels.initial_observables.as_slice(),
            &self.share.observables,
        ]
        .concat();
        let part = Part::new(
            &[],
            &self.share.points[1..],
            &self.share.states[self.levels.steppers[0].size..],
            &observables,
        );
        agree(self.levels.space, store.save(&part).map_err(Error::Hook))
    }
}
