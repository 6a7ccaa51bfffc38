//! `atmgrit new --lang scikit-fem`, in the virtual environment that `ci/setup` makes.

use std::env::var_os;
use std::path::PathBuf;

use super::{components, folder, make, passes_the_check, printed, report};
use crate::harness::{Ranks, finish};

fn python() -> PathBuf {
    let home = || PathBuf::from(var_os("HOME").unwrap()).join(".cache");
    let cache = var_os("XDG_CACHE_HOME").map_or_else(home, PathBuf::from);
    cache.join("atmgrit/scikit-fem/bin/python")
}

const DISC: &str = "SetFactory(\"OpenCASCADE\"); Disk(1) = {0, 0, 0, 1};\n\
                    Physical Surface(1) = {1}; Mesh.MeshSizeMax = 0.15;\n";

/// Reads a VTK file with meshio. Prints its triangles' area, and the greatest distance from the
/// steady state of a unit source on the unit disc, relative to that state's peak.
const AGAINST_THE_FORMULA: &str = "
import meshio, numpy as np
mesh = meshio.read('out/vtk/solution_000000.vtu')
a, b, c = mesh.points[mesh.cells_dict['triangle'].T]
print(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2)
steady = (1 - (mesh.points**2).sum(axis=1)) / 4e4
print(abs(mesh.point_data['temperature'] - steady).max() / steady.max())";

#[test]
fn the_template_runs_on_its_own_mesh_and_on_one_from_gmsh() {
    let sandbox = folder("scikit-fem", &[]);
    make(&sandbox, &[&format!("PYTHON={}", python().display())]);
    passes_the_check(&sandbox, "run.toml");
    let solved = sandbox.solve("run.toml", Ranks::Threads(2), &["solver.coarsening=[16]"]);
    let plain = sandbox.solve("run.toml", Ranks::Threads(1), &[]);
    let [last, expected] = [&solved, &plain].map(|it| it.states().pop().unwrap());
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-7;
    assert!(last.iter().zip(&expected).all(is_near));
    assert_eq!(components(&solved)["mesh"]["corners"], 3);
    let page = report(&sandbox, &solved);
    assert!(page.contains(", temperature") && page.contains("x from -1 to 1"));

    // So diffusive that the state follows the source, which is 1 at the end.
    sandbox.write("disc.geo", DISC);
    finish(sandbox.command("gmsh").args(["-2", "disc.geo"])).expect(0);
    let settings = [
        "problem.parameters={ mesh = 'disc.msh', diffusivity = 1e4 }",
        "time.stop=1.5707963",
        "time.steps=32",
        "output.states=final",
    ];
    finish(&mut sandbox.run("run.toml", Ranks::Threads(1), "out", &settings)).expect(0);
    let mut reader = sandbox.command(python());
    let read = printed(finish(reader.args(["-c", AGAINST_THE_FORMULA])));
    assert!((read[0] - std::f64::consts::PI).abs() < 0.02, "{read:?}");
    assert!(read[1] < 0.01, "{read:?}");
}
