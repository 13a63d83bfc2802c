//! The parts of the solver that have a name, a switch and counters.

macro_rules! parts {
    ($($(#[$doc:meta])* $part:ident $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Part {
            $($(#[$doc])* $part,)*
        }

        impl Part {
            pub const ALL: &[Self] = &[$(Self::$part,)*];

            /// As in a request and in the log.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$part => $name,)*
                }
            }
        }
    };
}

parts! {
    // Relaxations. Of equal dual bounds, the later one leads the portfolio.
    /// Shor's SDP relaxation of a box QP, in low rank.
    SdpBox "sdp_box",
    /// The dual of Shor's SDP relaxation, under separable rows.
    SdpDual "sdp_dual",
    /// The SDP relaxation with cuts, by ADMM.
    SdpAdmm "sdp_admm",
    /// The convex relaxation by an interior-point method, where only a few terms of the objective are nonconvex.
    Barrier "barrier",
    /// The LP relaxation. Off, it still takes a problem to which no other relaxation applies.
    Lp "lp",
    /// Products of linear rows with bounds, in the LP.
    Rlt "rlt",
    /// The perspective of a square that a binary switches off.
    Perspective "perspective",

    // Separators.
    OddCycle "odd_cycle",
    FlowPath "flow_path",
    Mir "mir",
    /// McCormick's and the triangle inequalities, in `sdp_admm`.
    SdpTriangle "sdp_triangle",
    /// RLT cuts in `sdp_admm`.
    SdpRlt "sdp_rlt",

    // Propagators.
    /// Feasibility-based bound tightening at the nodes.
    Fbbt "fbbt",
    /// Minimal-support sums of dense equations, for FBBT in `sdp_dual`.
    Aggregation "aggregation",
    /// A variable in no row takes its best value, given the others.
    Stationarity "stationarity",
    ReducedCost "reduced_cost",
    /// Bounds on basic variables from their tableau rows and the cutoff.
    Tableau "tableau",
    /// Bounds from the curvature of the Lagrangian and the cutoff, in `sdp_dual`.
    Curvature "curvature",
    /// Dual bounds are rounded up to a value that the objective can take.
    Integrality "integrality",
    /// Optimisation-based bound tightening at the root.
    Obbt "obbt",
    Probing "probing",
    StrongBranching "strong_branching",

    // Primal heuristics.
    /// Local search in the continuous variables by an active-set SQP method.
    ActiveSet "active_set",
    /// Local search by LPs over a shrinking trust region.
    TrustRegion "trust_region",
    /// Fractional diving.
    Diving "diving",
    /// Tabu search, on a box QP or on integers under quadratic rows.
    Tabu "tabu",
    /// Moves of one variable.
    OneOpt "one_opt",
}

impl Part {
    pub const RELAXATIONS: [Self; 5] = [Self::SdpBox, Self::SdpDual, Self::SdpAdmm, Self::Barrier, Self::Lp];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|part| part.name() == name)
    }
}
