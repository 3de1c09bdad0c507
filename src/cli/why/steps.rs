//! Explains one fact by its chain of steps.

use super::facts::{Fact, target_name};
use super::names::{self, Site};
use super::rerun::Rerun;
use super::{Failure, Output, Result};
use crate::ir::{Callee, FunctionId, Op, ValueId};
use crate::points_to::trace::{Action, Bytes, Holder, ProgramPoint, Step, Tracer, Widening};
use aa_schema::IrValue;
use aa_schema::model::Origin;
use serde::Serialize;

#[derive(Serialize)]
struct Answer<'r> {
    steps: Vec<Told<'r>>,
    analysis: &'static str,
}

#[derive(Serialize)]
struct Told<'r> {
    #[serde(flatten)]
    site: Site<'r>,
    text: String,
    widens: bool,
    widening: Option<&'static str>,
}

pub fn explain(rerun: &Rerun, fact: &Fact, out: &mut Output) -> Result<()> {
    let claim = match *fact {
        Fact::PointsTo(value, object) => format!("{value} may point to {object}"),
        Fact::Enters(call, function) => match call.position() {
            Some(position) => format!("the call at {position} may enter {}", target_name(function)),
            None => format!("{call} may enter {}", target_name(function)),
        },
        Fact::Escapes(object) => format!("{object} escapes"),
    };
    let steps = rerun.solve(rerun.analysis, |solved| {
        trace(rerun, &mut Tracer::new(solved), fact)
    })??;
    let steps = steps.ok_or_else(|| {
        Failure::Question(format!(
            "the file says that {claim}, but solving again finds no chain for it"
        ))
    })?;
    let steps = steps.iter().enumerate();
    let steps = steps.map(|(index, step)| tell(rerun, fact, step, index == 0));
    let answer = Answer {
        steps: steps.collect::<Result<_>>()?,
        analysis: rerun.analysis.name(),
    };
    if out.is_json {
        return out.json(&answer);
    }
    out.line(format_args!("{claim}:"))?;
    for step in &answer.steps {
        let mark = (step.widening).map_or(String::new(), |it| format!("  [widens: {it}]"));
        let (heading, text) = (step.site.heading(), &step.text);
        out.line(format_args!("  {heading}: {text}{mark}"))?;
    }
    Ok(())
}

fn trace(rerun: &Rerun, tracer: &mut Tracer, fact: &Fact) -> Result<Option<Vec<Step>>> {
    let instruction = |function, index| {
        let id = FunctionId::from_u32(function);
        (id, rerun.program.functions[id].instruction(index))
    };
    let holder = |value| match value {
        IrValue::Argument { function, index } => {
            Holder::Value(FunctionId::from_u32(function), ValueId::from_u32(index))
        }
        IrValue::Instruction(at) => {
            let (function, value) = instruction(at.function, at.index);
            Holder::Value(function, value)
        }
        IrValue::Symbol(symbol) => Holder::Symbol(symbol),
        IrValue::Constant(operand) => Holder::Constant(operand),
    };
    Ok(match *fact {
        Fact::PointsTo(value, _) if value.is_expression() => {
            let message = format!(
                "a chain ends at a variable or an instruction; name one that loads {value}"
            );
            return Err(Failure::Question(message));
        }
        Fact::PointsTo(value, object) => {
            let (values, homes) = value.ir_values();
            let [values, homes] =
                [values, homes].map(|list| list.into_iter().map(holder).collect::<Vec<_>>());
            tracer.points_to(&values, &homes, &rerun.name_of(object.id() as usize)?)
        }
        Fact::Enters(call, function) => {
            let (caller, call) = instruction(call.function().index(), call.index());
            tracer.call(
                caller,
                call,
                function.map(|it| FunctionId::from_u32(it.index())),
            )
        }
        Fact::Escapes(object) => tracer.escape(&rerun.name_of(object.id() as usize)?),
    })
}

fn tell<'r>(rerun: &Rerun<'r>, fact: &Fact, step: &Step, is_first: bool) -> Result<Told<'r>> {
    let mut site = rerun.site(step.place);
    // A variable is made where it is declared.
    if let Action::Create(object) = &step.action
        && !matches!(object.origin, Origin::Heap(_) | Origin::Pool(_))
        && let Some(position) = rerun.object(object)?.and_then(|it| it.position())
    {
        site.position = Some(names::show_position(position));
    }
    let mut text = words(rerun, fact, step)?;
    if matches!(step.action, Action::Create(_)) && !is_first {
        text = format!("that one escapes too: {text}");
    }
    let widening = step.widens.map(|widening| match widening {
        Widening::LostOffset => "lost offset",
        Widening::Escape => "escape",
        Widening::MergedContexts => "merged contexts",
        Widening::Cutoff => "cutoff",
        Widening::IntegerToPointer => "integer to pointer",
        Widening::Unification => "unification",
    });
    Ok(Told {
        site,
        text,
        widens: widening.is_some(),
        widening,
    })
}

/// The declared function or the assembly that does a step.
fn agent(rerun: &Rerun, place: ProgramPoint) -> Option<String> {
    let id = match place {
        ProgramPoint::Outside => return None,
        ProgramPoint::Function(id) => id,
        ProgramPoint::Value(id, value) => match &rerun.program.functions[id].values[value].op {
            Op::Call(call) if matches!(call.callee, Callee::Assembly { .. }) => {
                return Some("inline assembly".into());
            }
            Op::Call(call) => rerun.program.direct_callee(call)?,
            _ => return None,
        },
    };
    let function = &rerun.program.functions[id];
    (!function.is_defined()).then(|| match function.name.strip_prefix("llvm.") {
        Some(intrinsic) if intrinsic.starts_with("mem") => {
            intrinsic.split('.').next().unwrap_or(intrinsic).to_owned()
        }
        _ => rerun.function_name(id),
    })
}

fn words(rerun: &Rerun, fact: &Fact, step: &Step) -> Result<String> {
    let agent = agent(rerun, step.place);
    let by = (agent.as_ref()).map_or(String::new(), |agent| format!(" by {agent}"));
    let place = |bytes: &Option<Bytes>| match bytes {
        Some(bytes) => rerun.bytes(bytes),
        None => Ok("escaped memory".into()),
    };
    let among = |count: usize| match count {
        0 | 1 => String::new(),
        _ => format!(", through a pointer to {count} objects"),
    };
    let variable =
        |function, value| crate::ir::source::variable_name(&rerun.program, function, value);
    Ok(match &step.action {
        Action::Create(object) => {
            let name = rerun.object_name(object)?;
            match object.origin {
                Origin::External if object.owner.is_some() => format!("{name} is the library's"),
                Origin::External => "external is the memory that the module did not create".into(),
                Origin::Heap(_) | Origin::Pool(_) => format!("{name} is allocated"),
                Origin::Function(_) | Origin::Variable(_) => format!("{name} has an address"),
                _ => format!("{name} gets a place on the stack"),
            }
        }
        &Action::Assign(slot) => {
            let name = match step.place {
                ProgramPoint::Value(function, _) => variable(function, slot),
                _ => None,
            };
            format!("assigned to {}", name.unwrap_or("a stack slot"))
        }
        Action::Compute => "moved by an amount that is not known".into(),
        Action::Model => format!("returned{by}"),
        Action::MakePointer => "a number becomes a pointer, which may address it".into(),
        Action::Store(bytes, _) if step.place == ProgramPoint::Outside => {
            format!("put in {} before the program starts", place(bytes)?)
        }
        Action::Store(bytes, count) => format!("stored{by} in {}{}", place(bytes)?, among(*count)),
        Action::Load(bytes, count) => format!("loaded{by} from {}{}", place(bytes)?, among(*count)),
        Action::CopyBytes { from, to } => {
            format!("copied{by} from {} to {}", place(from)?, place(to)?)
        }
        Action::Fold(bytes) => format!(
            "also found in {}, which has too many fields to keep apart",
            rerun.bytes(bytes)?
        ),
        &Action::Pass { callee, parameter } => {
            let role = match parameter.map(|it| (it, variable(callee, it))) {
                Some((_, Some(name))) => name.to_owned(),
                Some((value, None)) => format!("argument {}", value.as_u32() + 1),
                None => "a variadic argument".into(),
            };
            format!("passed{by} to {} as {role}", rerun.function_name(callee))
        }
        Action::Inherit => "the steps so far ignore the order of stores, as memory that has escaped or is written at unknown offsets is solved only once".into(),
        Action::Return => "returned".into(),
        &Action::Receive(callee) => {
            let text = format!("received from {}", rerun.function_name(callee));
            match step.widens {
                Some(_) => text + ", though another of its calls passed it in",
                None => text,
            }
        }
        Action::Throw => format!("thrown{by}"),
        Action::Keep => format!("kept{by} in the library's state or in a file"),
        Action::Recall => match agent {
            Some(agent) => format!("got back by {agent}"),
            None => "caught".into(),
        },
        Action::HandToUnknown => match (agent, step.place) {
            (Some(agent), _) => format!("handed to {agent}, which runs unknown code"),
            (None, ProgramPoint::Outside) if rerun.config.closed_world => {
                "known by name to code outside the module".into()
            }
            (None, ProgramPoint::Outside) => "known by name to other code, as the world is open".into(),
            (None, _) => "handed to unknown code".into(),
        },
        Action::TakeFromUnknown => format!(
            "given back by {}, as anything that has escaped may be",
            agent.as_deref().unwrap_or("unknown code")
        ),
        Action::ReadByUnknown(object) => format!(
            "read by unknown code from {}, which has escaped",
            rerun.object_name(object)?
        ),
        Action::WriteByUnknown(object) => format!(
            "written by unknown code to {}, which has escaped",
            rerun.object_name(object)?
        ),
        Action::ReturnToUnknown => "received by unknown code, which may call this function".into(),
        Action::PassFromUnknown => "passed in by unknown code, which may call this function".into(),
        Action::Share => "shared between the library and unknown code".into(),
        Action::Unify if step.place == ProgramPoint::Outside => "unified with other addresses".into(),
        Action::Unify => "unified with what flows here".into(),
        Action::Arrive => match fact {
            Fact::PointsTo(value, _) => format!("so it is in {value}"),
            _ => "so it arrives".into(),
        },
        Action::Call => format!("called{by}"),
        Action::CallFromUnknown => "called by the unknown code that may run here".into(),
    })
}
