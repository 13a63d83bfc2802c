//! A search on several workers: each takes some of the best open nodes for one shift, and then they are pooled.

use super::{Context, Search, Tools};
use crate::numerics::Loan;

impl Search {
    pub(super) fn share(&mut self, loan: &Loan, last_node: u64, cx: &mut Context) {
        let mut lent = std::mem::take(&mut cx.tools.lent);
        lent.resize_with(loan.workers.max(lent.len()), Tools::default);
        let frontiers = self.frontier.hand_out(loan.workers);
        let part = |frontier| {
            let (objective, stationarity) = (self.objective.clone(), self.stationarity.clone());
            let (nonconvex, big_ms, best) = (self.nonconvex.clone(), self.big_ms.clone(), self.best.clone());
            let search = Self {
                objective,
                stationarity,
                nonconvex,
                big_ms,
                best,
                frontier,
                points: Vec::new(),
                ray: None,
                ..*self
            };
            (search, cx.pseudocosts.clone())
        };
        let (mut parts, nodes): (Vec<_>, _) = (frontiers.into_iter().map(part).collect(), self.nodes);

        let Context { problem, relaxation, anchor, deadline, .. } = *cx;
        let context =
            |pseudocosts, tools| Context { problem, relaxation, pseudocosts, tools, anchor, deadline };
        let others =
            parts.iter_mut().zip(&mut lent).map(|((search, costs), tools)| (search, context(costs, tools)));
        let last_node = nodes + loan.share_of(last_node - nodes);
        loan.run((&mut *self, context(cx.pseudocosts, cx.tools)), others, |(search, cx)| {
            search.step(cx) && !search.is_refuted() && search.nodes < last_node && !deadline.passed()
        });

        cx.tools.lent = lent;
        for (part, _) in parts {
            self.frontier.take_back(part.frontier);
            part.points.into_iter().for_each(|z| _ = self.offer(z));
            self.culprit = if part.floor < self.floor { part.culprit } else { self.culprit };
            (self.floor, self.cutoff) = (self.floor.min(part.floor), self.cutoff.min(part.cutoff));
            (self.nodes, self.doubts) = (self.nodes + part.nodes - nodes, self.doubts.max(part.doubts));
            // It has had its own local searches.
            self.next_descent += part.nodes - nodes;
            self.ray = self.ray.take().or(part.ray);
        }
    }
}
