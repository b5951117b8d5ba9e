//! The first pass over the subjects, which sums each step's terms and solves for the arms' curves.

use super::blocks::BlockStream;
use super::curves::ArmCurves;
use super::functionals::Functionals;
use super::path_sums::PathSums;
use super::windows::Windows;
use crate::conditions::Result;
use crate::kernel::{Sums, divide_all};
use crate::nuisance::{Block, NuisanceSource, Weights};
use crate::spec::{Method, Plan};

/// The outcome of the first pass, with all that a second one needs.
pub(crate) struct FirstPass<'a> {
    pub plan: &'a Plan<'a>,
    pub blocks: BlockStream<'a>,
    pub arms: Vec<ArmCurves>,
    pub paths: PathSums,
    pub functionals: Functionals,
    /// If covariates change, or there is a protocol.
    pub windows: Option<Windows>,
    pub weights: Weights,
    /// Each subject's starting mass b.
    pub masses: Vec<f64>,
    /// Whether the ill have a censoring curve of their own, and whether it was fitted to everyone.
    pub ill_censoring: bool,
    pub dropout_is_shared: bool,
}

impl<'a> FirstPass<'a> {
    /// `inspect` sees each block once the kernel has checked it, since a source may not keep its blocks.
    pub fn new(
        plan: &'a Plan<'a>,
        source: &'a dyn NuisanceSource,
        mut inspect: impl FnMut(&Block<'_, '_>),
    ) -> Result<Self> {
        let (blocks, count) = (BlockStream::new(plan, source)?, plan.cohort.subjects().len());
        let (mut ill_censoring, mut dropout_is_shared) = (false, false);
        let mut sums: Vec<_> = (0..plan.cohort.arm_count()).map(|_| Sums::new(plan)).collect();
        let (mut weights, mut masses) = (Weights::unadjusted(plan.cohort), vec![0.0; count]);
        let mut at_moves = vec![[0.0; 2]; plan.within().map_or(0, |_| count)];
        let mut paths = PathSums::new(plan);
        blocks.for_each_block(|block| {
            let groups = divide_all(plan, block);
            for (arm, sums) in sums.iter_mut().enumerate().filter(|_| !plan.has_windows()) {
                sums.add_block(plan, &blocks.workers, block, &groups, arm)?;
            }
            weights.record(plan, block)?;
            paths.add_block(plan, &blocks.workers, block, &groups)?;
            inspect(block);
            ill_censoring |= block.has_ill_censoring();
            dropout_is_shared |= block.has_ill_censoring() && block.dropout_is_shared;
            for (row, &subject) in block.subjects.iter().enumerate() {
                masses[subject] = block.start_weights(plan, row).mass;
            }
            if !at_moves.is_empty() && plan.options.method != Method::Gcomp {
                weights.write_event_weights(plan, block, &mut at_moves);
            }
            Ok(())
        })?;
        let windows =
            plan.has_windows().then(|| Windows::new(&blocks, &mut weights, &masses)).transpose()?;
        if let Some(windows) = &windows {
            sums = (0..sums.len()).map(|arm| windows.sums(plan, arm)).collect();
            at_moves = windows.event_weights(plan);
        }
        let curves = |(arm, sums)| ArmCurves::new(plan, sums, arm, &at_moves);
        let arms: Vec<_> = sums.iter().enumerate().map(curves).collect();
        let functionals = Functionals::new(plan, &arms, &paths);
        Ok(Self {
            plan,
            blocks,
            arms,
            paths,
            functionals,
            windows,
            weights,
            masses,
            ill_censoring,
            dropout_is_shared,
        })
    }
}
