//! `callees` and `callers`.

use super::{Outcome, Question, Session};
use crate::failure::Result;
use crate::output::{Output, say};
use crate::show;
use aa_schema::{Function, Instruction};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::ser::{Error as _, SerializeSeq};
use serde::{Serialize, Serializer};
use std::cell::RefCell;
use std::collections::hash_map::Entry;
use std::rc::Rc;

const TARGETS_SHOWN: usize = 20;
/// In a graph, more callbacks than this of one call hang from the node of unknown code.
const MOST_CALLBACK_EDGES: usize = 1000;

/// In a library, each call of unknown code may call back every export. Such calls share one answer.
pub type KnownCallees<'r> = RefCell<FxHashMap<Vec<u32>, Rc<aa_schema::Callees<'r>>>>;

impl<'r> Session<'r> {
    pub fn callees(
        &self,
        call: Instruction,
        context: &[Instruction],
    ) -> Result<Rc<aa_schema::Callees<'r>>> {
        if !context.is_empty() {
            return Ok(self.answers.callees_in(call, context)?.into());
        }
        let mut known = self.known_callees.borrow_mut();
        Ok(match known.entry(self.answers.callees_key(call)?) {
            Entry::Occupied(entry) => entry.get().clone(),
            Entry::Vacant(entry) => entry.insert(self.answers.callees(call)?.into()).clone(),
        })
    }
}

/// An edge of the call graph, with its kind. `None` is unknown code.
pub type CallEdge<'r> = (Option<Function<'r>>, Option<Function<'r>>, &'static str);

/// Lists the edges of calls.
#[derive(Default)]
pub struct CallEdges<'r> {
    /// The answers whose callbacks hang from unknown code already.
    hung: FxHashSet<*const aa_schema::Callees<'r>>,
}

impl<'r> CallEdges<'r> {
    pub fn of(
        &mut self,
        session: &Session<'r>,
        call: Instruction<'r>,
    ) -> Result<Vec<CallEdge<'r>>> {
        let (callees, caller) = (session.callees(call, &[])?, Some(call.function()));
        let kind = if call.is_indirect_call() {
            "indirect"
        } else {
            "direct"
        };
        let targets = callees.targets().iter().copied().map(Some);
        let targets = targets.chain(callees.has_unknown().then_some(None));
        let mut edges: Vec<_> = targets.map(|it| (caller, it, kind)).collect();
        let from =
            |caller| (callees.callbacks().iter()).map(move |&it| (caller, Some(it), "callback"));
        if callees.callbacks().len() <= MOST_CALLBACK_EDGES {
            edges.extend(from(caller));
        } else {
            edges.push((caller, None, "callback"));
            let is_new = self.hung.insert(Rc::as_ptr(&callees));
            edges.extend(from(None).take_while(|_| is_new));
        }
        Ok(edges)
    }
}

#[derive(clap::Args)]
pub struct Callees {
    /// Only the calls in this function, or this one call
    #[arg(value_name = "FUNCTION|CALL")]
    subject: Option<String>,

    /// Only the calls through a pointer
    #[arg(long)]
    indirect: bool,

    /// Answer under these calls, innermost first
    #[arg(long, value_name = "CALL,...", requires = "subject")]
    context: Vec<String>,
}

#[derive(clap::Args)]
pub struct Callers {
    /// A symbol, or a demangled name
    function: String,
}

#[derive(Serialize)]
struct Call<'r> {
    caller: &'r str,
    indirect: bool,
    /// `external` stands for unknown code.
    targets: Vec<&'r str>,
    unknown: bool,
    callbacks: Vec<&'r str>,
    call: String,
    position: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    inlined_from: Option<String>,
    reached: bool,
}

#[derive(Serialize)]
struct Answer<'a, 'r> {
    calls: EachCall<'a, 'r>,
}

#[derive(Serialize)]
struct CallersAnswer<'a, 'r> {
    calls: EachCall<'a, 'r>,
    entered_from_outside: bool,
}

/// Calls that are described one at a time, since each may list every function of a library.
struct EachCall<'a, 'r> {
    session: &'a Session<'r>,
    calls: &'a [Instruction<'r>],
    context: &'a [Instruction<'r>],
}

impl Serialize for EachCall<'_, '_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(None)?;
        for &call in self.calls {
            list.serialize_element(
                &Call::new(self.session, call, self.context).map_err(S::Error::custom)?,
            )?;
        }
        list.end()
    }
}

impl<'r> Call<'r> {
    fn new(session: &Session<'r>, call: Instruction<'r>, context: &[Instruction]) -> Result<Self> {
        let callees = session.callees(call, context)?;
        let names = |functions: &[Function<'r>]| functions.iter().map(|it| it.name()).collect();
        let mut targets: Vec<_> = names(callees.targets());
        targets.extend(callees.has_unknown().then_some("external"));
        Ok(Call {
            caller: call.function().name(),
            indirect: call.is_indirect_call(),
            targets,
            unknown: callees.has_unknown(),
            callbacks: names(callees.callbacks()),
            call: call.to_string(),
            position: show::position(call),
            inlined_from: show::inlined_from(call),
            reached: !session.is_unreached(call.function())?,
        })
    }
}

fn heading(session: &Session, call: Instruction) -> Result<String> {
    let indirect = if call.is_indirect_call() {
        " (indirect)"
    } else {
        ""
    };
    let reached = if session.is_unreached(call.function())? {
        " (never reached)"
    } else {
        ""
    };
    Ok(format!("{}{indirect}{reached}", show::site(call)))
}

/// The targets of a call, and what they call back, in words.
pub fn describe_targets(session: &Session, callees: &aa_schema::Callees) -> String {
    let limit = if session.lists_all {
        usize::MAX
    } else {
        TARGETS_SHOWN
    };
    let mut text = match (
        show::function_list(callees.targets(), limit),
        callees.has_unknown(),
    ) {
        (names, false) if names.is_empty() => "nothing".into(),
        (names, true) if names.is_empty() => "unknown code".into(),
        (names, true) => names + ", unknown code",
        (names, false) => names,
    };
    if !callees.callbacks().is_empty() {
        text += &format!(
            "; calls back {}",
            show::function_list(callees.callbacks(), limit)
        );
    }
    text
}

/// A function, or the instructions of a name.
pub enum Code<'r> {
    Function(Function<'r>),
    Instructions(Vec<Instruction<'r>>),
}

impl<'r> Code<'r> {
    pub fn named(session: &Session<'r>, name: &str) -> Result<Self> {
        let has_lone_colon = name.replace("::", "").contains(':');
        Ok(match session.reader.function(name) {
            Err(_) if has_lone_colon => Code::Instructions(session.reader.instructions(name)?),
            function => Code::Function(function?),
        })
    }
}

pub fn is_real_call(instruction: &Instruction) -> bool {
    instruction.is_call()
        && !instruction
            .direct_callee()
            .is_some_and(Function::is_intrinsic)
}

impl Question for Callees {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        session.answers.points_to_analysis()?;
        let instructions: Vec<_> = match self
            .subject
            .as_deref()
            .map(|it| Code::named(session, it))
            .transpose()?
        {
            Some(Code::Function(function)) => function.instructions().collect(),
            Some(Code::Instructions(instructions)) => instructions,
            None => session
                .reader
                .functions()
                .flat_map(Function::instructions)
                .collect(),
        };
        let mut notes = Vec::new();
        let (instructions, context) =
            session.in_context(instructions, &self.context, &mut notes)?;
        let calls = (instructions.into_iter())
            .filter(|it| is_real_call(it) && (it.is_indirect_call() || !self.indirect))
            .collect::<Vec<_>>();
        let each = EachCall {
            session,
            calls: &calls,
            context: &context,
        };
        out.answer(&Answer { calls: each }, |out| {
            let mut is_cut = false;
            for &call in &calls {
                let callees = session.callees(call, &context)?;
                is_cut |= callees.targets().len().max(callees.callbacks().len()) > TARGETS_SHOWN;
                say!(
                    out,
                    "{} -> {}",
                    heading(session, call)?,
                    describe_targets(session, &callees)
                )?;
            }
            if calls.is_empty() {
                say!(out, "no calls")?;
            }
            notes.extend((!session.lists_all && is_cut).then(|| "--all lists each target".into()));
            out.notes(&notes)
        })?;
        Ok(Outcome::Passed)
    }
}

impl Question for Callers {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let function = session.reader.function(&self.function)?;
        let calls = session.answers.callers(function)?;
        let from_outside = session.answers.is_entered_from_outside(function)?;
        let answer = CallersAnswer {
            calls: EachCall {
                session,
                calls: &calls,
                context: &[],
            },
            entered_from_outside: from_outside,
        };
        out.answer(&answer, |out| {
            say!(out, "{function} may be called from:")?;
            for &call in &calls {
                let is_target = match call.direct_callee() {
                    Some(named) => named == function,
                    None => session.callees(call, &[])?.targets().contains(&function),
                };
                let how = if is_target { "" } else { " (as a callback)" };
                say!(out, "  {}{how}", heading(session, call)?)?;
            }
            match (from_outside, calls.is_empty()) {
                (true, _) => say!(out, "  outside the module"),
                (false, true) => say!(out, "  nowhere"),
                (false, false) => Ok(()),
            }
        })?;
        Ok(Outcome::Passed)
    }
}
