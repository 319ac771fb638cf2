//! From the sparse factors of the network's matrix to the flow that each bus causes on each line.

use rayon::prelude::*;
use spinrisk_core::{Control, Result, dispatched, require};

use crate::Line;

/// So many right-hand sides are solved side by side.
const WIDTH: usize = 16;
const SMALL: usize = 100_000;

type Block = [f64; WIDTH];

/// A triangular matrix by columns.
pub struct Triangle {
    pub starts: Vec<usize>,
    pub rows: Vec<usize>,
    pub values: Vec<f64>,
}

/// `lower * upper` is the matrix with row `i` moved to `row_order[i]`, and column `i` to `column_order[i]`.
///
/// The unknowns are the buses' angles, and then the flows of the lines with no reactance.
pub struct Factored {
    pub lower: Triangle,
    pub upper: Triangle,
    pub row_order: Vec<usize>,
    pub column_order: Vec<usize>,
    /// For each bus, the one of its island whose angle is 0.
    pub reference: Vec<usize>,
}

/// A column of flows for each unknown's equation, and a limit on the error of each entry.
pub(crate) struct Factors {
    pub columns: Vec<f64>,
    pub error: f64,
}

impl Triangle {
    fn is_sound(&self, size: usize) -> bool {
        self.starts.len() == size + 1
            && self.starts.is_sorted()
            && self.starts[size] == self.rows.len()
            && self.rows.len() == self.values.len()
            && self.rows.iter().all(|&row| row < size)
    }

    #[inline(always)]
    fn solve(&self, cells: &mut [Block], order: impl Iterator<Item = usize>) {
        for column in order {
            if cells[column] == [0.0; WIDTH] {
                continue;
            }
            let span = self.starts[column]..self.starts[column + 1];
            let entries = || self.rows[span.clone()].iter().zip(&self.values[span.clone()]);
            let diagonal = entries().find(|entry| *entry.0 == column).map_or(1.0, |entry| *entry.1);
            let solved = cells[column].map(|cell| cell / diagonal);
            for (&row, value) in entries() {
                for (cell, solved) in cells[row].iter_mut().zip(solved) {
                    *cell -= value * solved;
                }
            }
            cells[column] = solved;
        }
    }
}

dispatched! {
    /// Fills the columns from `first` on. Returns the most by which one of them breaks Kirchhoff's current law.
    fn solve_block(factored: &Factored, lines: &[Line], first: usize, columns: &mut [f64]) -> f64 {
        let (size, buses) = (factored.row_order.len(), factored.reference.len());
        let (mut cells, mut residual) = (vec![[0.0; WIDTH]; size], vec![[0.0; WIDTH]; buses]);
        let count = columns.len() / lines.len();
        for (lane, equation) in (first..first + count).enumerate() {
            if equation >= buses || factored.reference[equation] != equation {
                cells[factored.row_order[equation]][lane] = 1.0;
            }
            if equation < buses {
                residual[equation][lane] += 1.0;
                residual[factored.reference[equation]][lane] -= 1.0;
            }
        }
        factored.lower.solve(&mut cells, 0..size);
        factored.upper.solve(&mut cells, (0..size).rev());
        let unknown = |index: usize| cells[factored.column_order[index]];
        let mut flows = vec![[0.0; WIDTH]; lines.len()];
        for (flow, line) in flows.iter_mut().zip(lines) {
            let (from, to) = (unknown(line.from), unknown(line.to));
            *flow = line.own_unknown.map_or_else(|| std::array::from_fn(|i| line.gain * (from[i] - to[i])), unknown);
            for lane in 0..WIDTH {
                residual[line.from][lane] -= flow[lane];
            }
            for lane in 0..WIDTH {
                residual[line.to][lane] += flow[lane];
            }
        }
        let mut worst = 0f64;
        for (lane, column) in columns.chunks_mut(lines.len()).enumerate() {
            column.iter_mut().zip(&flows).for_each(|(cell, flow)| *cell = flow[lane]);
            let mut sum: f64 = residual.iter().map(|block| block[lane].abs()).sum();
            if first + lane >= buses {
                // Only the shape of a loop's flows matters.
                let most = crate::lanes::largest(column).max(1.0);
                crate::lanes::scale(column, 1.0 / most);
                sum /= most;
            }
            worst = if sum.is_nan() { f64::INFINITY } else { worst.max(sum) };
        }
        worst
    }
}

impl Factored {
    pub(crate) fn factors(&self, lines: &[Line], control: &Control) -> Result<Factors> {
        let (size, buses) = (self.row_order.len(), self.reference.len());
        let within = |indices: &[usize], most: usize| indices.iter().all(|&index| index < most);
        let sound = self.lower.is_sound(size)
            && self.upper.is_sound(size)
            && self.column_order.len() == size
            && within(&self.row_order, size)
            && within(&self.column_order, size)
            && within(&self.reference, buses)
            && buses <= size
            && lines.iter().all(|line| line.from.max(line.to) < buses && line.own_unknown.is_none_or(|own| own < size));
        require(sound, "the factors do not fit the network")?;
        let mut columns = vec![0.0; size * lines.len()];
        let block = |(place, part): (usize, &mut [f64])| {
            control.check().map(|()| (solve_block(self, lines, place * WIDTH, part), crate::lanes::largest(part)))
        };
        let length = WIDTH * lines.len().max(1);
        let found: Result<Vec<_>> = if columns.len() < SMALL {
            columns.chunks_mut(length).enumerate().map(block).collect()
        } else {
            control.in_pool(|| columns.par_chunks_mut(length).enumerate().map(block).collect())
        };
        let (residual, most) = found?.into_iter().fold((0f64, 1f64), |a, b| (a.0.max(b.0), a.1.max(b.1)));
        // What is missing at the buses spreads over the lines like any injection. The rest allows for rounding.
        Ok(Factors { columns, error: (residual + 1e-14) * most })
    }
}
