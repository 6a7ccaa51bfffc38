//! Which of a mesh's values each pixel of a plane through it shows.

use atmgrit_problem::Mesh;

use super::frame::extent;
use super::image::{Image, MAX_SIDE};

/// The values that a pixel mixes, by index, and their weights.
type Mix = [(usize, f64); 4];

/// A quadrilateral as triangles, and a hexahedron as tetrahedra around its diagonal.
const TRIANGLES: &[&[usize]] = &[&[0, 1, 2], &[0, 2, 3]];
const TETRAHEDRA: &[&[usize]] = &[
    &[0, 1, 2, 6],
    &[0, 2, 3, 6],
    &[0, 3, 7, 6],
    &[0, 7, 4, 6],
    &[0, 4, 5, 6],
    &[0, 5, 1, 6],
];
/// How far outside a cell a pixel may lie by rounding, in parts of the cell.
const SLACK: f64 = 1e-9;
const AXES: [&str; 3] = ["x", "y", "z"];

/// A plane of a mesh, as pixels.
pub(crate) struct Raster {
    columns: usize,
    /// `None` outside the mesh.
    pixels: Vec<Option<Mix>>,
    /// The name and the ends of the axis to the right, and of the one upwards.
    pub axes: [(&'static str, (f64, f64)); 2],
    /// The third axis and the plane's place on it, if the mesh fills a volume.
    pub cut: Option<(&'static str, f64)>,
}

impl Raster {
    /// `None` for a mesh that covers no area.
    pub fn new(mesh: &Mesh, on_cells: bool) -> Option<Self> {
        match mesh {
            Mesh::Grid { axes } => Self::of_grid(axes),
            Mesh::Cells {
                dimensions,
                points,
                corners: corners @ 3..,
                cells,
            } => {
                let cells = cells.chunks(*corners);
                Self::of_cells(points, *dimensions, cells, on_cells)
            }
            _ => None,
        }
    }

    /// Its height over its width, as far as a figure has room for that.
    pub fn aspect(&self) -> f64 {
        aspect(self.axes.map(|axis| axis.1))
    }

    pub fn image(&self, values: &[f64]) -> Image {
        // A value without weight must not spread its NaN.
        let share =
            |&(index, weight): &(usize, f64)| (weight != 0.0).then(|| weight * values[index]);
        let pixel = |mix: &Option<Mix>| mix.map(|mix| mix.iter().filter_map(share).sum());
        let image = Image::with_gaps(self.pixels.iter().map(pixel).collect(), self.columns);
        match self.cut {
            // A peak at a point lies between the pixels' centres.
            None => image.spanning(values),
            Some(_) => image,
        }
    }

    fn of_grid(axes: &[Vec<f64>]) -> Option<Self> {
        let long: Vec<usize> = (0..axes.len()).filter(|&i| axes[i].len() > 1).collect();
        let &[right, up, ref depth @ ..] = &long[..] else {
            return None;
        };
        let (x, y) = (&axes[right], &axes[up]);
        let ends = [extent(x.iter().copied())?, extent(y.iter().copied())?];
        let plane = depth.first().map_or(0, |&z| axes[z].len() / 2);
        let [columns, rows] = sides(ends);
        let across = interpolation(x, columns);
        let mut pixels = Vec::new();
        for above in interpolation(y, rows) {
            pixels.extend(across.iter().map(|beside| {
                Some([0, 1, 2, 3].map(|corner| {
                    let ((i, a), (j, b)) = (beside[corner % 2], above[corner / 2]);
                    ((plane * y.len() + j) * x.len() + i, a * b)
                }))
            }));
        }
        Some(Self {
            columns,
            pixels,
            axes: [(AXES[right], ends[0]), (AXES[up], ends[1])],
            cut: depth.first().map(|&z| (AXES[z], axes[z][plane])),
        })
    }

    /// Cuts a volume in the middle of its thinnest axis, and looks down that axis at a surface.
    fn of_cells(
        points: &[f64],
        dimensions: usize,
        cells: std::slice::Chunks<usize>,
        on_cells: bool,
    ) -> Option<Self> {
        let along = |axis: usize| {
            points
                .chunks(dimensions)
                .map(move |it| *it.get(axis).unwrap_or(&0.0))
        };
        let ends = [extent(along(0))?, extent(along(1))?, extent(along(2))?];
        let length = |axis: &usize| ends[*axis].1 - ends[*axis].0;
        let depth = (0..3)
            .rev()
            .min_by(|a, b| length(a).total_cmp(&length(b)))?;
        let [right, up] = [[1, 2], [0, 2], [0, 1]][depth];
        if ![right, up].iter().all(|axis| length(axis).is_normal()) {
            return None;
        }
        let [columns, rows] = sides([ends[right], ends[up]]);
        let middle = ends[depth].0.midpoint(ends[depth].1);
        // In pixels, whose centres are at whole numbers.
        let place = |point: usize| {
            let at = |axis: usize| {
                points[point * dimensions..][..dimensions]
                    .get(axis)
                    .copied()
            };
            let part = |axis| at(axis).map_or(0.0, |it| (it - ends[axis].0) / length(&axis));
            [
                part(right) * columns as f64 - 0.5,
                part(up) * rows as f64 - 0.5,
                if length(&depth) > 0.0 {
                    part(depth) - 0.5
                } else {
                    0.0
                },
            ]
        };

        let mut shown: Vec<Option<(f64, Mix)>> = vec![None; columns * rows];
        let mut is_volume = false;
        for (index, cell) in cells.enumerate() {
            let simplices = match (cell.len(), dimensions) {
                (3, _) => &TRIANGLES[..1],
                (4, 2) => TRIANGLES,
                (4, _) => &[&[0, 1, 2, 3][..]][..],
                _ => TETRAHEDRA,
            };
            for simplex in simplices {
                is_volume = simplex.len() == 4;
                let corners = [0, 1, 2, 3].map(|i| cell[simplex[i % simplex.len()]]);
                let places = corners.map(place);
                cover(places, is_volume, [columns, rows], |pixel, weights| {
                    let height = (0..4).map(|i| weights[i] * places[i][2]).sum();
                    let mix = match on_cells {
                        true => [(index, 1.0), (0, 0.0), (0, 0.0), (0, 0.0)],
                        false => [0, 1, 2, 3].map(|i| (corners[i], weights[i])),
                    };
                    if shown[pixel].is_none_or(|(top, _)| height > top) {
                        shown[pixel] = Some((height, mix));
                    }
                });
            }
        }
        shown.iter().any(Option::is_some).then(|| Self {
            columns,
            pixels: shown.iter().map(|it| it.map(|(_, mix)| mix)).collect(),
            axes: [right, up].map(|axis| (AXES[axis], ends[axis])),
            cut: is_volume.then_some((AXES[depth], middle)),
        })
    }
}

/// Gives `paint` each pixel of the plane z = 0 within a tetrahedron, or each under the triangle of
/// the first three corners, with the corners' weights there.
fn cover(
    corners: [[f64; 3]; 4],
    is_volume: bool,
    [columns, rows]: [usize; 2],
    mut paint: impl FnMut(usize, [f64; 4]),
) {
    let ends = |axis: usize| extent(corners.map(|it| it[axis])).unwrap_or_default();
    if is_volume && (ends(2).0 > SLACK || ends(2).1 < -SLACK) {
        return;
    }
    let from_first = |point: [f64; 3]| [0, 1, 2].map(|axis| point[axis] - corners[0][axis]);
    let [_, a, b, c] = corners.map(from_first);
    let c = if is_volume { c } else { [0.0, 0.0, 1.0] };
    let within = |axis: usize, count: usize| {
        let (low, high) = ends(axis);
        (low - SLACK).ceil() as usize..((high + SLACK + 1.0) as usize).min(count)
    };
    let whole = volume(a, b, c);
    for row in within(1, rows) {
        for column in within(0, columns) {
            let p = from_first([column as f64, row as f64, 0.0]);
            let [u, v, w] =
                [volume(p, b, c), volume(a, p, c), volume(a, b, p)].map(|it| it / whole);
            let w = if is_volume { w } else { 0.0 };
            let weights = [1.0 - u - v - w, u, v, w];
            if weights.iter().all(|&weight| weight >= -SLACK) {
                paint(row * columns + column, weights);
            }
        }
    }
}

fn volume(a: [f64; 3], b: [f64; 3], c: [f64; 3]) -> f64 {
    let term = |i: usize, j: usize, k: usize| a[i] * (b[j] * c[k] - b[k] * c[j]);
    term(0, 1, 2) + term(1, 2, 0) + term(2, 0, 1)
}

fn aspect([x, y]: [(f64, f64); 2]) -> f64 {
    // Halved, so that the differences cannot overflow.
    let ratio = (y.1 / 2.0 - y.0 / 2.0) / (x.1 / 2.0 - x.0 / 2.0);
    if ratio.is_nan() {
        1.0
    } else {
        ratio.clamp(0.25, 4.0)
    }
}

/// The columns and the rows of an image.
fn sides(ends: [(f64, f64); 2]) -> [usize; 2] {
    let aspect = aspect(ends);
    [1.0 / aspect, aspect].map(|share| (MAX_SIDE as f64 * share.min(1.0)) as usize)
}

/// For each of `count` equal parts of the span of two or more coordinates in any order, the two
/// on either side of its centre, by index, and their weights.
pub(crate) fn interpolation(coordinates: &[f64], count: usize) -> Vec<[(usize, f64); 2]> {
    let order = ascending(coordinates);
    let (low, high) = (coordinates[order[0]], coordinates[order[order.len() - 1]]);
    let around = |part: usize| {
        let share = (part as f64 + 0.5) / count as f64;
        let centre = low * (1.0 - share) + high * share;
        let after = order.partition_point(|&index| coordinates[index] < centre);
        let [left, right] = [1, 0].map(|back| order[after.clamp(1, order.len() - 1) - back]);
        let weight = (centre - coordinates[left]) / (coordinates[right] - coordinates[left]);
        let weight = if weight.is_finite() { weight } else { 0.0 };
        [(left, 1.0 - weight), (right, weight)]
    };
    (0..count).map(around).collect()
}

/// The indices of the coordinates, from the least to the greatest.
pub(crate) fn ascending(coordinates: &[f64]) -> Vec<usize> {
    let mut order = Vec::from_iter(0..coordinates.len());
    order.sort_by(|&a, &b| coordinates[a].total_cmp(&coordinates[b]));
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    fn linear(point: &[f64]) -> f64 {
        point.iter().zip([1.0, -2.0, 5.0]).map(|(x, a)| a * x).sum()
    }

    /// The share of the pixels that lie in the mesh, each of which must show `linear` of its place.
    fn covered(mesh: &Mesh, values: &[f64]) -> f64 {
        let raster = Raster::new(mesh, false).unwrap();
        let rows = raster.pixels.len() / raster.columns;
        for (pixel, mix) in raster.pixels.iter().enumerate() {
            let parts = [
                (pixel % raster.columns, raster.columns),
                (pixel / raster.columns, rows),
            ];
            let mut point = [0.0; 3];
            let axis = |name| AXES.iter().position(|it| *it == name).unwrap();
            for ((name, (low, high)), (part, count)) in raster.axes.into_iter().zip(parts) {
                point[axis(name)] = low + (high - low) * (part as f64 + 0.5) / count as f64;
            }
            raster
                .cut
                .inspect(|&(name, place)| point[axis(name)] = place);
            if let Some(mix) = mix {
                let shown: f64 = mix.iter().map(|&(i, weight)| weight * values[i]).sum();
                assert!((shown - linear(&point)).abs() <= 1e-9 * raster.axes[0].1.1);
            }
        }
        raster.pixels.iter().flatten().count() as f64 / raster.pixels.len() as f64
    }

    #[test]
    fn every_kind_of_cell_shows_a_linear_field_exactly_in_any_unit() {
        let square = [0.0, 0.0, 2.0, 0.0, 2.0, 3.0, 0.0, 3.0];
        let face = |z| square.chunks(2).flat_map(move |it| [it[0], it[1], z]);
        let brick: Vec<f64> = face(0.0).chain(face(4.0)).collect();
        let cases: [(_, &[f64], &[usize], _); 5] = [
            (2, &square, &[0, 2, 1], 0.5),
            (2, &square, &[0, 1, 2, 3], 1.0),
            (3, &brick[..12], &[0, 1, 2], 0.5),
            (3, &brick, &[0, 1, 3, 4], 0.125),
            (3, &brick, &[0, 1, 2, 3, 4, 5, 6, 7], 1.0),
        ];
        for (dimensions, points, cells, share) in cases {
            for unit in [1.0, 1e-9, 1e12] {
                let points: Vec<f64> = points.iter().map(|it| it * unit).collect();
                let values: Vec<f64> = points.chunks(dimensions).map(linear).collect();
                let mesh = Mesh::Cells {
                    dimensions,
                    points,
                    corners: cells.len(),
                    cells: cells.into(),
                };
                assert!((covered(&mesh, &values) - share).abs() < 0.005, "{cells:?}");
            }
        }
    }

    #[test]
    fn so_does_a_stretched_or_falling_grid() {
        let axes = vec![vec![0.0, 0.1, 2.0], vec![3.0, 1.0], vec![0.0, 1.0, 7.0]];
        let point = |i: usize| [axes[0][i % 3], axes[1][i / 3 % 2], axes[2][i / 6]];
        let values: Vec<f64> = (0..18).map(|i| linear(&point(i))).collect();
        assert_eq!(covered(&Mesh::Grid { axes }, &values), 1.0);
    }
}
