//! The general recipe, with an estimating function written in R.

use aipcw::Result;
use aipcw::general::{self, BatchFunction, Path, Settled, Solution, SolveOptions};
use aipcw::ndarray::{Array3, ArrayView2, Ix3};
use extendr_api::prelude::{Robj, list};

use crate::fields::{self, Fields};
use crate::source::HeldSource;
use crate::{cohort, conditions, estimates, fitting, output};

struct Function<'a> {
    arguments: &'a Fields,
    settled: Settled,
}

impl BatchFunction for Function<'_> {
    fn values(&self, thetas: ArrayView2<'_, f64>, paths: &[Path]) -> Result<Array3<f64>> {
        let arguments = vec![
            output::array(thetas)?,
            output::positions(paths.iter().map(|path| path.subject)),
            output::positions(paths.iter().take(1).map(|path| path.arm)),
            output::numbers(paths.iter().map(|path| path.illness_time)),
            output::numbers(paths.iter().map(|path| path.death_time)),
        ];
        // R indexes by path, parameter and theta.
        let values = self.arguments.call("values", arguments)?;
        Ok(fields::array::<Ix3>(&values, "values")?.reversed_axes().to_owned())
    }

    fn settled_at(&self) -> Settled {
        self.settled
    }
}

pub fn solve(arguments: &Fields) -> Result<Robj> {
    let fields = arguments.list("options")?;
    let mut options = SolveOptions::new(fields.numbers("start")?, fields.number("horizon")?);
    options.path_times = fields.count("path_times")?;
    options.max_iterations = fields.count("max_iterations")?;
    options.min_propensity = fields.number("min_propensity")?;
    options.min_uncensored = fields.number("min_uncensored")?;
    options.threads = fields.optional("threads", Fields::count)?;
    options.cluster_correction = fields.is_set("cluster_correction")?;
    options.target = fitting::target(&fields)?;
    let settled = if fields.text("resolved_at")? == "first_event" {
        Settled::AtFirstEvent
    } else {
        Settled::AtDeath
    };
    let cohort = cohort::read(arguments)?;
    let source = HeldSource::new(arguments, &cohort, false)?;
    let (solution, weights) =
        general::solve(&cohort, &*source.on(&cohort)?, &Function { arguments, settled }, &options)?;
    let cautions = conditions::cautions(solution.cautions());
    Ok(list!(solution = write(&solution)?, weights = output::weights(weights), cautions = cautions)
        .into())
}

fn write(solution: &Solution) -> Result<Robj> {
    let written = list!(
        theta = output::array(solution.theta())?,
        covariance = output::array(solution.covariance())?,
        degrees = output::optional_array(solution.degrees())?
    );
    Ok(written.into())
}

fn read(arguments: &Fields) -> Result<Solution> {
    let fields = arguments.list("solution")?;
    let solution =
        Solution::new(fields.matrix("theta")?.to_owned(), fields.matrix("covariance")?.to_owned())?;
    match fields.optional("degrees", Fields::matrix)? {
        Some(degrees) => solution.with_degrees(degrees),
        None => Ok(solution),
    }
}

pub fn with_bootstrap(arguments: &Fields) -> Result<Robj> {
    write(&read(arguments)?.with_bootstrap(arguments.matrix("replicates")?)?)
}

pub fn terms(arguments: &Fields) -> Result<Robj> {
    let solution = read(arguments)?;
    let level = arguments.number("level")?;
    let terms = match arguments.optional("contrast", estimates::contrast)? {
        Some(contrast) => solution.contrasts(contrast, estimates::reference(arguments)?, level)?,
        None => solution.terms(level)?,
    };
    Ok(output::columns(terms.iter().map(|term| (term.estimate, term.interval, term.p_value))))
}
