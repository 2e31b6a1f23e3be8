//! What each paper compares, by which measures, and what it concludes.

use super::method::{BLIND_EEMD_CCA, Method, eemd, emd};
use crate::methods::Separation::{Cca, Gecca, Ica};
use crate::methods::Transform::{Dwt, Swt};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Measure {
    DeltaSnr,
    Reduction,
    CorrelationGain,
    PsdGain,
    Mse,
    Rrmse,
    AlphaChange,
    Accuracy,
    Seconds,
}

pub struct Paper {
    pub name: &'static str,
    pub methods: &'static [Method],
    pub measures: &'static [Measure],
    pub claims: &'static [Claim],
}

/// That one method is better than another.
pub struct Claim {
    pub better: Method,
    pub worse: Method,
    pub measure: Measure,
}

const fn claim(better: Method, worse: Method, measure: Measure) -> Claim {
    Claim { better, worse, measure }
}

const EEMD_CCA: Method = eemd(Some(Cca), None);
const EEMD_CCA_DWT: Method = eemd(Some(Cca), Some(Dwt));
const EEMD_CCA_SWT: Method = eemd(Some(Cca), Some(Swt));
const EEMD_GECCA_DWT: Method = eemd(Some(Gecca), Some(Dwt));
const EEMD_GECCA_SWT: Method = eemd(Some(Gecca), Some(Swt));
const EMD: Method = emd(None, None);
const EMD_ICA: Method = emd(Some(Ica), None);
const EMD_ICA_DWT: Method = emd(Some(Ica), Some(Dwt));
const EEMD: Method = eemd(None, None);
const EEMD_ICA: Method = eemd(Some(Ica), None);
const EEMD_ICA_DWT: Method = eemd(Some(Ica), Some(Dwt));

pub const PAPERS: [Paper; 4] = [
    Paper {
        name: "Maddirala and Shaik 2016",
        methods: &[Method::Ssa, EEMD_CCA, BLIND_EEMD_CCA],
        measures: &[Measure::DeltaSnr, Measure::Reduction, Measure::Seconds],
        claims: &[
            claim(Method::Ssa, EEMD_CCA, Measure::DeltaSnr),
            claim(Method::Ssa, EEMD_CCA, Measure::Reduction),
            claim(Method::Ssa, EEMD_CCA, Measure::Seconds),
        ],
    },
    Paper {
        name: "Roy et al. 2017",
        methods: &[EEMD_CCA_DWT, EEMD_GECCA_DWT, EEMD_CCA_SWT, EEMD_GECCA_SWT],
        measures: &[
            Measure::DeltaSnr,
            Measure::Reduction,
            Measure::CorrelationGain,
            Measure::Mse,
            Measure::Accuracy,
            Measure::Seconds,
        ],
        claims: &[
            claim(EEMD_GECCA_DWT, EEMD_CCA_DWT, Measure::DeltaSnr),
            claim(EEMD_GECCA_SWT, EEMD_CCA_SWT, Measure::DeltaSnr),
            claim(EEMD_GECCA_SWT, EEMD_CCA_SWT, Measure::Accuracy),
            claim(EEMD_GECCA_SWT, EEMD_CCA_SWT, Measure::Seconds),
            claim(EEMD_GECCA_SWT, EEMD_GECCA_DWT, Measure::DeltaSnr),
        ],
    },
    Paper {
        name: "Roy and Shukla",
        methods: &[EMD, EEMD, EMD_ICA, EEMD_ICA, EMD_ICA_DWT, EEMD_ICA_DWT],
        measures: &[Measure::DeltaSnr, Measure::Reduction, Measure::CorrelationGain, Measure::PsdGain],
        claims: &[
            claim(EEMD, EMD, Measure::DeltaSnr),
            claim(EEMD_ICA, EMD_ICA, Measure::DeltaSnr),
            claim(EEMD_ICA, EEMD, Measure::DeltaSnr),
            claim(EEMD_ICA_DWT, EEMD_ICA, Measure::DeltaSnr),
        ],
    },
    Paper {
        name: "Rengalakshmi and Kumar Charlie Paul 2016",
        methods: &[Method::SsaAnc, Method::MssaAnc],
        measures: &[Measure::DeltaSnr, Measure::Rrmse, Measure::AlphaChange],
        claims: &[
            claim(Method::MssaAnc, Method::SsaAnc, Measure::Rrmse),
            claim(Method::MssaAnc, Method::SsaAnc, Measure::AlphaChange),
        ],
    },
];

impl Measure {
    /// As in JSON.
    pub fn key(self) -> &'static str {
        match self {
            Self::DeltaSnr => "dsnr",
            Self::Reduction => "artifact_reduction",
            Self::CorrelationGain => "corr_improvement",
            Self::PsdGain => "psd_improvement",
            Self::Mse => "mse",
            Self::Rrmse => "rrmse",
            Self::AlphaChange => "alpha_change",
            Self::Accuracy => "accuracy",
            Self::Seconds => "seconds",
        }
    }

    /// Whether `first` is better than `second` by more than a change of seed, or of the machine's mood, can make it.
    pub fn is_clearly_better(self, first: f64, second: f64) -> bool {
        match self {
            Self::DeltaSnr | Self::PsdGain => first > second + 0.2,
            Self::Reduction => first > second + 1.0,
            Self::CorrelationGain | Self::Accuracy => first > second + 0.01,
            Self::Mse | Self::Rrmse | Self::AlphaChange => first < 0.98 * second,
            Self::Seconds => first < 0.75 * second,
        }
    }
}
