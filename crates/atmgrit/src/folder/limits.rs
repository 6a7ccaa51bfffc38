//! Refuses a run that cannot fit, before anything large is allocated.

use std::fs::read_to_string;
use std::path::Path;

use atmgrit_comm::all_reduce;
use atmgrit_problem::{Integrator, Mesh};
use atmgrit_results::Folder;
use atmgrit_runfile::Run;

use crate::error::Error;
use crate::world::Place;

/// The bytes of a number in `observables.csv`, and of one in a VTK file.
const CSV_BYTES: f64 = 24.0;
const VTK_BYTES: f64 = 11.0;

pub(super) fn check(
    place: Place,
    run: &Run,
    instances: &[impl Integrator],
    mesh: Option<&Mesh>,
    folder: &Folder,
) -> Result<(), Error> {
    let (hierarchy, saved) = (run.hierarchy(), run.output().states);
    let chunks = run.method().chunks;
    let longest = &hierarchy.chunk(chunks - 1, chunks);
    let integrators: Vec<&dyn Integrator> =
        instances.iter().map(|instance| instance as _).collect();
    let own = atmgrit_cycles::memory(
        longest,
        run.method(),
        &integrators,
        saved,
        place.time.rank(),
        place.time.size(),
    ) as f64;
    let needed = all_reduce(place.world, vec![own], |a, b| a + b)?[0] * place.on_node as f64
        / place.world.size() as f64;
    for (needed, limit) in [
        (needed, machine_memory()),
        (if place.is_mpi { own } else { needed }, address_space()),
    ] {
        if let Some(limit) = limit.filter(|&limit| needed > limit) {
            return Err(Error::bad_input(format!(
                "this run needs about {} of memory on this machine, which allows it {}. Use a larger first \
                 coarsening factor, a smaller state or solver.run_ahead, time.chunks, or more machines.",
                bytes(needed),
                bytes(limit)
            )));
        }
    }
    if place.world.rank() > 0 {
        return Ok(());
    }
    let size: usize = instances[0].shape().iter().product();
    let states = saved.count(hierarchy) as f64
        * (size as f64 + 1.0)
        * if run.output().vtk {
            8.0 + VTK_BYTES
        } else {
            8.0
        };
    // The mesh is stored once as text, and again in each VTK file.
    let mesh = match mesh {
        Some(mesh @ Mesh::Cells { cells, .. }) => {
            let copies = saved.count(hierarchy) as f64 * f64::from(run.output().vtk);
            let numbers = 3 * mesh.point_count() + cells.len() + mesh.cell_count();
            numbers as f64 * (CSV_BYTES + copies * VTK_BYTES)
        }
        _ => 0.0,
    };
    let observables = match instances[0].observables().len() {
        0 => 0.0,
        names => hierarchy.points(0) as f64 * (names + 1) as f64 * CSV_BYTES,
    };
    let c_points = atmgrit_cycles::checkpoint_states(longest, saved, size);
    let coarsest: usize = instances[hierarchy.coarsest()].shape().iter().product();
    let secants = atmgrit_cycles::checkpoint_secants(longest, run.method());
    let c_points = c_points.saturating_add(secants.saturating_mul(coarsest) / size.max(1));
    // Those of plain time stepping hold the observables too, and there are up to three.
    let observables = if hierarchy.levels() == 1 {
        2.0 * observables
    } else {
        observables
    };
    // Finished chunks are kept beside the checkpoints, of which a resume has them already.
    let copies = if chunks > 1 && !folder.checkpoints().exists() {
        2.0
    } else {
        1.0
    };
    let (states, observables) = (copies * states, copies * observables);
    let checkpoints = atmgrit_checkpoint::disk_bytes(&folder.checkpoints(), c_points, size) as f64;
    Ok(folder.require_space((states + mesh + observables + checkpoints) as u64)?)
}

fn bytes(bytes: f64) -> String {
    let power = (bytes.log10() / 3.0).clamp(1.0, 6.0) as usize;
    let unit = ["kB", "MB", "GB", "TB", "PB", "EB"][power - 1];
    format!("{:.2} {unit}", bytes / 1e3f64.powi(power as i32))
}

/// The number after `label` in a file of the kernel's, if there is one.
fn number_after(file: impl AsRef<Path>, label: &str) -> Option<f64> {
    let text = read_to_string(file).ok()?;
    text.lines()
        .find_map(|line| line.strip_prefix(label))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

/// The least of the machine's memory and the limits of this job's control groups, on Linux.
pub(super) fn machine_memory() -> Option<f64> {
    let machine = number_after("/proc/meminfo", "MemTotal:")? * 1024.0;
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = groups.lines().flat_map(|line| {
        let (root, file, group) = match line.split_once(":memory:") {
            Some((_, group)) => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            None => (
                "/sys/fs/cgroup",
                "memory.max",
                line.strip_prefix("0::").unwrap_or("/"),
            ),
        };
        Path::new(group)
            .ancestors()
            .filter_map(move |group| number_after(format!("{root}{}/{file}", group.display()), ""))
    });
    Some(limits.fold(machine, f64::min))
}

/// What `ulimit -v` allows a process.
fn address_space() -> Option<f64> {
    number_after("/proc/self/limits", "Max address space")
}
