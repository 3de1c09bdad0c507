//! Puts a proof into words, each step tied to an instruction.

use super::apart::{Access, Gap, Ground, Separation};
use super::strict::{Distance, Kind, Layout};
use super::{Handle, Relations};
use num_integer::gcd;
use std::cmp::Ordering;

/// One link in a chain of reasons.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// The function of `instruction`, where it is not the one that was asked about.
    pub function: Option<u32>,
    /// `None` for a step about an argument or a global. The number is not checked against the code.
    pub instruction: Option<u32>,
    pub text: String,
}

/// An edge that no run takes, because its condition contradicts what holds before it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InfeasibleEdge {
    pub branch: u32,
    /// The first instruction of the block that it leads to.
    pub target: u32,
    pub why: Vec<Step>,
}

const NAMES: [&str; 2] = ["the first pointer", "the second pointer"];

fn step(instruction: Option<u32>, text: String) -> Step {
    Step {
        function: None,
        instruction,
        text,
    }
}

impl Relations {
    /// The reasons for what [`Relations::compare`] answers; empty if it gives no answer.
    pub fn explain(
        &self,
        a: Handle,
        a_size: Option<u64>,
        b: Handle,
        b_size: Option<u64>,
    ) -> Vec<Step> {
        let sites = [a, b].map(|handle| handle.subject.instruction());
        if let Some(members) = self.same_class(a, b) {
            let say = |side: usize| format!("{} {}", NAMES[side], members[side].rule.text());
            return vec![step(sites[0], say(0)), step(sites[1], say(1))];
        }
        let Some(accesses) = self.accesses(a, a_size, b, b_size) else {
            return Vec::new();
        };
        let [a, b] = accesses;
        match self.layout.prove(a, b) {
            Some(Ground::Objects(separation)) => {
                self.layout.explain_objects(separation, accesses, sites)
            }
            Some(Ground::Distances(gap, x, y)) => {
                self.layout.explain_gap(gap, [x, y], accesses, sites)
            }
            Some(Ground::Phases) => explain_phases(accesses, sites),
            None => Vec::new(),
        }
    }

    /// Every step that a chain holds, for checking.
    pub fn all_reasons(&self) -> impl Iterator<Item = Step> {
        (0..self.layout.chains.len() as u32).flat_map(|chain| self.layout.chain(chain))
    }

    /// The function's edges that `strict` found no run to take.
    pub fn infeasible(&self) -> Vec<InfeasibleEdge> {
        let edges = self.layout.infeasible.iter();
        edges
            .map(|edge| InfeasibleEdge {
                branch: edge.branch,
                target: edge.target,
                why: self.layout.chain(edge.why).collect(),
            })
            .collect()
    }
}

impl Layout {
    fn chain(&self, chain: u32) -> impl Iterator<Item = Step> {
        self.chains[chain as usize].iter().map(|reason| Step {
            function: reason.caller,
            instruction: Some(reason.instruction),
            text: reason.rule.text().to_owned(),
        })
    }

    fn explain_objects(
        &self,
        separation: Separation,
        accesses: [Access; 2],
        sites: [Option<u32>; 2],
    ) -> Vec<Step> {
        let mut steps = Vec::new();
        for side in 0..2 {
            let (name, origin) = (NAMES[side], self.origin(accesses[side].place));
            let one_source = origin.objects.len() + usize::from(origin.born.is_some()) == 1;
            let is = if one_source { "is" } else { "may be" };
            for &object in &origin.objects {
                let object = &self.objects[object as usize];
                let size = object.size.map(|size| format!(" of {size} bytes"));
                let site = match object.kind {
                    Kind::Stack | Kind::Fresh => Some(object.site),
                    _ => sites[side],
                };
                let (kind, size) = (object.kind.text(), size.unwrap_or_default());
                steps.push(step(site, format!("{name} {is} based on {kind}{size}")));
            }
            if origin.born.is_some() {
                let text = format!("{name} {is} based on an argument, a load or a call");
                steps.push(step(sites[side], text));
            }
        }
        let conclusion = match separation {
            Separation::Declared | Separation::Distinct => "these are different objects",
            Separation::Unexposed => {
                "one pointer is made before the address of the other's object is stored or passed on"
            }
            Separation::Dead => {
                "one pointer's object is accessed outside the lifetime of the other's stack slot"
            }
            Separation::Shallower => {
                "one access ends nearer to the start of its object than the other can begin"
            }
            Separation::TooSmall => "one access needs a larger object than the other lies in",
            Separation::Restricted => {
                "written bytes cannot be accessed both through a noalias argument and otherwise"
            }
        };
        steps.push(step(sites[1].or(sites[0]), conclusion.to_owned()));
        steps
    }

    fn explain_gap(
        &self,
        gap: Gap,
        distances: [&Distance; 2],
        accesses: [Access; 2],
        sites: [Option<u32>; 2],
    ) -> Vec<Step> {
        let lower = usize::from(gap == Gap::Ordered(Ordering::Greater));
        let mut steps: Vec<Step> = Vec::new();
        for side in [lower, 1 - lower] {
            let distance = distances[side];
            let chains = match gap {
                Gap::Ordered(_) if side == lower => &distance.why[1..],
                Gap::Ordered(_) => &distance.why[..1],
                _ => &distance.why[..],
            };
            for reason in chains.iter().flat_map(|&chain| self.chain(chain)) {
                if !steps.contains(&reason) {
                    steps.push(reason);
                }
            }
            let offset = describe(distance, gap, side == lower);
            let from = ["a common address", "that address"][usize::from(side != lower)];
            let text = format!("the offset of {} from {from} is {offset}", NAMES[side]);
            steps.push(step(sites[side], text));
        }
        let [a, b] = accesses.map(|access| access.size);
        let conclusion = match gap {
            Gap::Ordered(_) => format!(
                "so {} bytes at {} end at or before {}",
                accesses[lower].size,
                NAMES[lower],
                NAMES[1 - lower]
            ),
            Gap::Interleaved | Gap::Unequal => {
                let strides = distances.map(|d| d.exact().map_or(d.modulus, |_| 0));
                let stride = gcd(strides[0], strides[1]);
                format!("so, in steps of {stride}, accesses of {a} and {b} bytes never meet")
            }
        };
        steps.push(step(sites[1].or(sites[0]), conclusion));
        steps
    }
}

fn explain_phases(accesses: [Access; 2], sites: [Option<u32>; 2]) -> Vec<Step> {
    let say = |side: usize| {
        let (name, phase) = (NAMES[side], accesses[side].place.phase);
        let (residue, modulus) = (phase.residue(), phase.modulus());
        let text = format!("by the alignment of accesses, {name} is {residue} modulo {modulus}");
        step(sites[side], text)
    };
    let [a, b] = accesses.map(|access| access.size);
    let conclusion = format!("so accesses of {a} and {b} bytes never meet");
    vec![say(0), say(1), step(sites[1].or(sites[0]), conclusion)]
}

fn describe(distance: &Distance, gap: Gap, is_lower: bool) -> String {
    if let Some(exact) = distance.exact() {
        return exact.to_string();
    }
    let least = distance.least.map(|least| format!("at least {least}"));
    let most = distance.most.map(|most| format!("at most {most}"));
    if let Gap::Ordered(_) = gap {
        return if is_lower { most } else { least }.unwrap_or_default();
    }
    let stride = format!("{} modulo {}", distance.residue, distance.modulus);
    let stride = (distance.modulus > 1).then_some(stride);
    let hole = distance.hole.map(|hole| format!("not {hole}"));
    let parts: Vec<String> = [stride, least, most, hole].into_iter().flatten().collect();
    parts.join(", ")
}
