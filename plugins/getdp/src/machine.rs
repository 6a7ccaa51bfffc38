//! The problem `induction-machine`: the driver with the model in `model/`.

use std::f64::consts::PI;
use std::path::Path;

use atmgrit_plugin::{Error, Fields, Integrator, Key, Problem, Setup, Step, Steps, Values};

use crate::driver::Driver;
use crate::model::{Column, Model, Source};
use crate::parameters::Parameters;
use crate::programs;

/// The columns of the model's table, after the time.
const OBSERVABLES: [&str; 5] = ["joule_losses", "torque", "ia", "ib", "ic"];
const MOTION: [&str; 2] = ["angle", "speed"];

/// Coarser elements would cut through the thin rings of the air gap.
const MESH_SIZES: std::ops::RangeInclusive<f64> = 0.1..=4.0;

/// One pole of a 3 kW squirrel cage motor, after J. Gyselinck's "im_3kW".
///
/// The state holds the vector potential in Wb/m and the three currents in kA, in GetDP's order. A
/// free rotor adds the angle that it has turned, in rad, and its speed in rad/s.
#[derive(Debug)]
pub struct InductionMachine {
    driver: Driver,
    /// In rad/s: throughout, or at the start of a free rotor.
    speed: f64,
    linear_iron: bool,
}

impl Problem for InductionMachine {
    const NAME: &'static str = "induction-machine";
    const ABOUT: &'static str = "a 3 kW squirrel cage motor by finite elements, stepped by GetDP";

    fn keys() -> Vec<Key> {
        let mut keys = vec![
            Key::choice(
                "supply",
                "sine",
                &["sine", "pwm"],
                "the phase voltages: 176 V at 50 Hz, or switched at 20 kHz",
            ),
            Key::bool(
                "linear_iron",
                false,
                "iron that does not saturate, and no ramp of the voltage",
            ),
            Key::float(
                "mesh_size",
                1.0,
                "multiplies the size of the elements: from 0.1 to 4",
            ),
            Key::choice(
                "motion",
                "imposed",
                &["imposed", "free"],
                "a constant speed, or the equation of motion",
            ),
            Key::float(
                "speed_rpm",
                1420.0,
                "the imposed speed, or a free rotor's at the start",
            ),
            Key::float("load_torque", 0.0, "on a free rotor, in N m"),
            Key::float("inertia", 5.63e-3, "of a free rotor, in kg m^2"),
            Key::bool(
                "rotor_lag",
                false,
                "turn the rotor after each step, as the original model does",
            ),
            Key::float("newton_tolerance", 1e-6, "on the relative update"),
            Key::integer("newton_iterations", 60, "at most, in each step"),
        ];
        keys.extend(programs::keys("klu", true));
        keys
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        let values = &setup.values;
        let free = values.text("motion")? == "free";
        let speed = values.float("speed_rpm")? * PI / 30.0;
        let columns = |names: &[&str], first: usize| {
            let column = |index| Column {
                file: "observables.txt".into(),
                index: Some(index),
            };
            let names = names.iter().map(|name| name.to_string());
            names.zip((first..).map(column)).collect()
        };
        let model = Model {
            definition: Source::Embedded {
                name: "machine.pro",
                text: include_str!("../model/machine.pro"),
            },
            mesh: Source::Embedded {
                name: "machine.geo",
                text: include_str!("../model/machine.geo"),
            },
            data: Vec::new(),
            resolution: "Analysis".into(),
            stop_parameter: "timemax".into(),
            step_parameter: "dtime".into(),
            parameters: parameters(values, free)?.with("speed", speed),
            retry_parameters: Parameters::default().with("damping", 0.5),
            observables: columns(&OBSERVABLES, 1),
            carried: columns(if free { &MOTION } else { &[] }, 1 + OBSERVABLES.len()),
            fields: Some("Fields".into()),
            row_entries: Some(16),
            times: None,
        };
        Ok(Self {
            driver: Driver::new(model, setup, false)?,
            speed,
            linear_iron: values.bool("linear_iron")?,
        })
    }
}

fn parameters(values: &Values, free: bool) -> Result<Parameters, Error> {
    let mesh_size = values.float("mesh_size")?;
    if !MESH_SIZES.contains(&mesh_size) {
        let (least, most) = MESH_SIZES.into_inner();
        let message = format!("must be from {least} to {most}, not {mesh_size}");
        return Err(Error::invalid("mesh_size", message));
    }
    let load_torque = values.float("load_torque")?;
    if load_torque != 0.0 && !free {
        let message = "has no effect at an imposed speed: add `motion = \"free\"`";
        return Err(Error::invalid("load_torque", message));
    }
    let tolerance = values.positive("newton_tolerance")?;
    if tolerance >= 1.0 {
        let message = format!("is relative, so it must be below 1, not {tolerance}");
        return Err(Error::invalid("newton_tolerance", message));
    }
    Ok(Parameters::default()
        .with("mesh_size", mesh_size)
        .with("pwm", values.text("supply")? == "pwm")
        .with("linear", values.bool("linear_iron")?)
        .with("rotor_lag", values.bool("rotor_lag")?)
        .with("free_rotor", free)
        .with("load_torque", load_torque)
        .with("inertia", values.positive("inertia")?)
        .with("newton_tolerance", tolerance)
        .with(
            "newton_iterations",
            values.count("newton_iterations", 1..=10_000)? as f64,
        ))
}

impl Integrator for InductionMachine {
    fn size(&self) -> usize {
        self.driver.size()
    }

    fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), Error> {
        self.driver.initial(time, state)?;
        if let [angle, speed] = &mut state[self.driver.unknowns()..] {
            (*angle, *speed) = (self.speed * time, self.speed);
        }
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        self.driver.step(step, from, to)
    }

    fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        self.driver.steps(steps, from, to)
    }

    fn fields(&self) -> Option<Fields> {
        Some(self.driver.fields())
    }

    fn observables(&self) -> Vec<String> {
        self.driver.observables()
    }

    /// From times taken on one core of a server. A longer step takes more Newton iterations, and
    /// shares the start of its process with fewer others.
    fn step_seconds(&self, dt: f64) -> Option<f64> {
        let (for_each_unknown, start) = match dt {
            ..2.5e-5 => (1.0e-5, 0.001),
            ..5e-4 => (2.5e-5, 0.01),
            _ => (3.0e-5, 0.05),
        };
        let for_each_unknown = if self.linear_iron {
            0.6e-5
        } else {
            for_each_unknown
        };
        Some(start + for_each_unknown * self.size() as f64)
    }

    fn export(&mut self, time: f64, state: &[f64], stem: &Path) -> Result<(), Error> {
        self.driver.export(time, state, stem)
    }
}
