//! Splits a plan's processors into branches that feed none of each other, so that each can have a thread of its own.

use super::Plan;

/// Further branches share these threads.
const MOST_BRANCHES: usize = 8;
/// The seconds that a block may take in a branch whose nodes do not compute in steps.
const USUAL_BLOCK_SECONDS: f64 = 0.05;

#[derive(Debug, Clone, PartialEq)]
pub struct Branch {
    /// In the plan's order.
    pub processors: Vec<usize>,
    /// The shortest step of its nodes. What takes longer than this to compute delays the next step.
    pub block_seconds: f64,
    /// Whether any of its nodes computes in steps on the branch's own thread.
    pub is_heavy: bool,
}

impl Plan {
    pub(crate) fn processors(&self) -> Vec<usize> {
        (0..self.nodes.len()).filter(|&node| self.nodes[node].design.is_some()).collect()
    }

    pub(crate) fn branches(&self) -> Vec<Branch> {
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for node in self.processors() {
            let feeds_it = |group: &Vec<usize>| self.nodes[node].inputs.iter().any(|input| group.contains(&input.from));
            let mut joined: Vec<usize> = groups.extract_if(.., |group| feeds_it(group)).flatten().collect();
            joined.push(node);
            groups.push(joined);
        }

        let surplus = groups.split_off(groups.len().min(MOST_BRANCHES));
        for (index, group) in surplus.into_iter().enumerate() {
            groups[index % MOST_BRANCHES].extend(group);
        }
        groups.into_iter().map(|processors| self.branch_of(processors)).collect()
    }

    fn branch_of(&self, mut processors: Vec<usize>) -> Branch {
        processors.sort_unstable();
        let designs = processors.iter().filter_map(|&node| self.nodes[node].design.as_ref());
        let steps = designs.filter(|design| !design.has_workers).filter_map(|design| design.step_seconds);
        let shortest_step = steps.reduce(f64::min);
        Branch {
            block_seconds: shortest_step.unwrap_or(USUAL_BLOCK_SECONDS),
            is_heavy: shortest_step.is_some(),
            processors,
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::{Graph, Registry};

    #[test]
    fn processors_share_a_branch_only_if_one_feeds_the_other() {
        let text = "[nodes]
            eeg = { type = 'simulator', rate = 256 }
            band = { type = 'highpass', input = 'eeg', cutoff = 1 }
            light = { type = 'lowpass', input = 'eeg', cutoff = 30 }
            clean = { type = 'auto', input = 'eeg' }
            both = { type = 'merge', input = ['band', 'clean'] }";
        let plan = Graph::parse(text, &[], &Registry::builtin()).unwrap().plan().unwrap();

        let mut found = Vec::new();
        for branch in plan.branches() {
            let mut names: Vec<&str> = branch.processors.iter().map(|&node| plan.nodes[node].name()).collect();
            names.sort_unstable();
            found.push(names);
        }
        found.sort();
        assert_eq!(found, [vec!["band", "both", "clean"], vec!["light"]]);
    }
}
