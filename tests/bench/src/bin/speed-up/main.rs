//! Wall time on many ranks against plain time stepping. The ranks are threads and the steps are real,
//! but padded with sleep, so two cores are enough. An argument chooses `gray-scott` or `wave`.

mod gray_scott;
mod wave;

use std::process::ExitCode;

use atmgrit_bench::Targets;

fn main() -> ExitCode {
    let mut targets = Targets::default();
    match std::env::args().nth(1).as_deref() {
        Some("gray-scott") => gray_scott::compare(&mut targets),
        Some("wave") => wave::compare(&mut targets),
        None => {
            gray_scott::compare(&mut targets);
            wave::compare(&mut targets);
        }
        Some(unknown) => {
            eprintln!("There is no part '{unknown}'. There are: gray-scott wave");
            return ExitCode::from(2);
        }
    }
    targets.finish()
}
