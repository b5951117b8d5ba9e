//! Newton's method for an estimating equation, with a numerical Jacobian.

use ndarray::{Array1, Array2, s};

use super::paths::{Equation, Evaluated};
use crate::conditions::{Error, Fault, Result};
use crate::numeric::invert;

/// A residual this small against the size of its terms is a root.
const TOLERANCE: f64 = 1e-10;
/// The relative change that a nudge for the Jacobian aims at: near the root of the rounding error.
const NUDGE: f64 = 1.0 / (1 << 23) as f64;
/// A nudge serves if its change is within this factor of the aim.
const LEEWAY: f64 = 64.0;
const MOST_RESIZINGS: usize = 8;
const MOST_HALVINGS: usize = 30;

pub(super) struct Root {
    pub theta: Array1<f64>,
    /// −J⁻¹·U, by unit and parameter.
    pub influence: Array2<f64>,
}

/// The equation and its Jacobian at one θ.
struct Point {
    theta: Array1<f64>,
    residual: Array1<f64>,
    jacobian: Array2<f64>,
    evaluated: Evaluated,
    nudges: Array1<f64>,
}

impl Point {
    /// θ has no known unit, so each nudge is sized by what it does to the equation. `least_sizes`
    /// stand in for terms that vanish towards the root.
    fn at(
        equation: &Equation<'_>,
        theta: Array1<f64>,
        nudges: Array1<f64>,
        least_sizes: &Array1<f64>,
    ) -> Result<Self> {
        let first = Self::nudged(equation, &theta, nudges)?;
        let mut resized: Option<Self> = None;
        for _ in 0..MOST_RESIZINGS {
            let Some(nudges) = resized.as_ref().unwrap_or(&first).resized_nudges(least_sizes)
            else {
                return Ok(resized.unwrap_or(first));
            };
            resized = match Self::nudged(equation, &theta, nudges) {
                Err(Error::Value { fault: Fault::NotFinite, .. }) => break,
                point => Some(point?),
            };
        }
        // No size serves a parameter that has no effect, or that enters by a step.
        Ok(first)
    }

    fn nudged(equation: &Equation<'_>, theta: &Array1<f64>, nudges: Array1<f64>) -> Result<Self> {
        let count = theta.len();
        // These are the nudges that survive rounding.
        let nudges = (theta + &nudges) - theta;
        let nudged = |(row, column): (usize, usize)| {
            theta[column] + if row == column + 1 { nudges[column] } else { 0.0 }
        };
        let evaluated =
            equation.evaluate(Array2::from_shape_fn((count + 1, count), nudged).view())?;
        let residual = evaluated.totals.row(0).to_owned();
        let jacobian = (&evaluated.totals.slice(s![1.., ..]) - &residual).reversed_axes()
            / nudges.mapv(|nudge| nudge.max(f64::MIN_POSITIVE));
        Ok(Self { theta: theta.clone(), residual, jacobian, evaluated, nudges })
    }

    /// Better nudges, unless these serve.
    fn resized_nudges(&self, least_sizes: &Array1<f64>) -> Option<Array1<f64>> {
        let sizes = &self.evaluated.sizes + &(least_sizes * NUDGE);
        let resize = |parameter: usize| {
            let nudge = self.nudges[parameter];
            let slopes = self.jacobian.column(parameter).into_iter().zip(&sizes);
            let relative =
                slopes.filter(|pair| *pair.1 > 0.0).map(|(slope, size)| slope.abs() / size);
            let excess = relative.fold(0.0, f64::max) * nudge / NUDGE;
            let serves = (1.0 / LEEWAY..=LEEWAY).contains(&excess) || sizes.sum() == 0.0;
            let smallest = self.theta[parameter].abs() * NUDGE / LEEWAY / LEEWAY;
            if serves { nudge } else { (nudge / excess.max(NUDGE)).max(smallest) }
        };
        let nudges = Array1::from_shape_fn(self.theta.len(), resize);
        let settled = |(new, old): (&f64, &f64)| (0.5 * old..=2.0 * old).contains(new);
        (!nudges.iter().zip(&self.nudges).all(settled)).then_some(nudges)
    }

    /// The largest residual, each against its entry of `sizes`.
    fn misfit(&self, sizes: &Array1<f64>) -> f64 {
        let relative = self
            .residual
            .iter()
            .zip(sizes)
            .map(|(residual, size)| residual.abs() / size.max(f64::MIN_POSITIVE));
        relative.fold(0.0, f64::max)
    }
}

pub(super) fn find_root(
    equation: &Equation<'_>,
    start: &[f64],
    max_iterations: usize,
) -> Result<Root> {
    let start = Array1::from(start.to_vec());
    let nudges = start.mapv(|value| NUDGE * if value == 0.0 { 1.0 } else { value.abs() });
    let none = Array1::zeros(start.len());
    let mut point = Point::at(equation, start, nudges, &none)?;
    let first_nudges = point.nudges.clone();
    let first_sizes = point.evaluated.sizes.clone();
    let mut iterations = 0;
    loop {
        let give_up = |reason: &'static str| Error::NotConverged {
            what: "the estimating equation".to_owned(),
            iterations,
            reason,
            residual: (&point.residual / equation.cohort.weights().iter().sum::<f64>()).to_vec(),
        };
        let singular = "its Jacobian is singular, so a parameter has no effect, is redundant or enters by a step";
        let inverse = invert(&point.jacobian).ok_or_else(|| give_up(singular))?;
        let step = -inverse.dot(&point.residual);
        // Where every term tends to 0 at the root, the residual is never small against them.
        let scales = point.theta.abs() + &first_nudges / NUDGE;
        let at_rest = step.iter().zip(&scales).all(|(step, scale)| step.abs() <= TOLERANCE * scale);
        if point.misfit(&point.evaluated.sizes) <= TOLERANCE
            || (at_rest && point.misfit(&first_sizes) <= TOLERANCE)
        {
            return Ok(Root {
                theta: point.theta + step,
                influence: -point.evaluated.by_unit.dot(&inverse.t()),
            });
        }
        if iterations == max_iterations {
            return Err(give_up("it ran out of steps"));
        }
        point = descend(equation, &point, step, &first_sizes)?
            .ok_or_else(|| give_up("no step lowers the residual"))?;
        iterations += 1;
    }
}

/// Halves `step` until it lowers the residual.
fn descend(
    equation: &Equation<'_>,
    from: &Point,
    mut step: Array1<f64>,
    first_sizes: &Array1<f64>,
) -> Result<Option<Point>> {
    let sizes = &from.evaluated.sizes + TOLERANCE * from.evaluated.sizes.sum();
    // A step that overshoots onto a plateau, as in a logistic tail, would leave no way on.
    let is_better = |point: &Point| {
        point.misfit(&sizes) < from.misfit(&sizes) && invert(&point.jacobian).is_some()
    };
    for _ in 0..MOST_HALVINGS {
        match Point::at(equation, &from.theta + &step, from.nudges.clone(), first_sizes) {
            Ok(point) if is_better(&point) => return Ok(Some(point)),
            Ok(_) | Err(Error::Value { fault: Fault::NotFinite, .. }) => step /= 2.0,
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}
