//! The values that reach the program's functions with no call in the module: the operands of an
//! instruction that becomes a call, and the registers that a signal handler is shown.

use super::Translator;
use crate::ir::{
    BinaryOp, CastOp, ConstId, ConstKind, Function, FunctionId, Intrinsic, Op, Operand, Ordering,
    Program, TypeKind, ValueId,
};
use crate::points_to::span::Span;
use crate::points_to::statements::{Body, ChannelId, Source, Statement, Tables};
use aa_schema::model::Symbol;
use rustc_hash::FxHashSet;

/// The channel of the operands that the compiler's helpers for arithmetic may receive.
pub const OPERANDS: &str = "the operands of arithmetic";
/// The name under which the model of `sigaction` expects the interrupted code's registers.
pub const REGISTERS: &str = "registers";

fn keep(body: &mut Body, at: ValueId, to: ChannelId, from: Source) {
    body.statements.push(Statement::Keep { to, from });
    body.origins.push(at);
}

/// Passes on what the code generator may hand to the program's own `memcpy` or `__udivti3`.
pub fn pass_operands(translator: &Translator, tables: &mut Tables, of: &Function, body: &mut Body) {
    let (program, interposed) = (translator.program, translator.input.models.interposed());
    let memory = interposed.takes_memory.then_some(ChannelId::ESCAPED);
    let numbers = (!interposed.arithmetic.is_empty()).then(|| tables.channel(OPERANDS));
    if memory.or(numbers).is_none() {
        return;
    }
    for (at, value) in &of.values {
        let mut pass = |channel: Option<ChannelId>, operand| {
            let Some(channel) = channel else { return };
            let parts = match operand {
                Operand::Value(value) => body.parts_of(value).to_vec(),
                Operand::Const(constant) => vec![translator.constants.source(constant)],
            };
            for part in parts {
                keep(body, at, channel, part);
            }
        };
        let channel = match &value.op {
            Op::Call(call) => {
                let intrinsic = program.intrinsic(call);
                let moves_memory = matches!(intrinsic, Some(Intrinsic::Copies | Intrinsic::Fills));
                let computes = intrinsic.is_some_and(Intrinsic::is_arithmetic);
                for argument in &call.arguments {
                    if moves_memory || argument.attributes.by_value.is_some() {
                        pass(memory, argument.value);
                    } else if computes {
                        pass(numbers, argument.value);
                    }
                }
                continue;
            }
            Op::Load { ordering, .. } | Op::Store { ordering, .. }
                if *ordering == Ordering::Atomic =>
            {
                memory
            }
            Op::AtomicUpdate { .. } | Op::CompareExchange { .. } => memory,
            Op::Binary {
                op: BinaryOp::Add | BinaryOp::Sub | BinaryOp::And | BinaryOp::Or | BinaryOp::Xor,
                ..
            } => continue,
            Op::Binary { .. }
            | Op::Computed(_)
            | Op::Cast {
                op: CastOp::Numeric,
                ..
            } => numbers,
            _ => continue,
        };
        value.op.for_each_operand(|operand| pass(channel, operand));
    }
}

/// Lets a register hold any address in any object that `body` allocates.
pub fn show_allocations(tables: &mut Tables, body: &mut Body) {
    let registers = tables.channel(REGISTERS);
    for index in 0..body.statements.len() {
        if let Statement::Allocate { to, .. } = body.statements[index] {
            let anywhere = tables.moved(to.into(), Span::ANY);
            keep(body, body.origins[index], registers, anywhere);
        }
    }
}

/// Whether a function may be a signal handler that looks at the context which the signal interrupted.
pub fn reads_signal_context(program: &Program) -> bool {
    let readers = program
        .functions
        .iter()
        .filter(|(_, f)| uses_context(program, f));
    let readers: FxHashSet<FunctionId> = readers.map(|(id, _)| id).collect();
    let is_reader = |constant: ConstId| {
        matches!(program.constants[constant].kind, ConstKind::Symbol(Symbol::Function(index))
            if readers.contains(&FunctionId::from_u32(index)))
    };
    !readers.is_empty() && crate::ir::takes_address(program, is_reader)
}

fn uses_context(program: &Program, function: &Function) -> bool {
    let context = Operand::Value(ValueId::from_u32(2));
    let parameters = function.values.values().take(function.parameters.len());
    let kinds: Vec<_> = parameters.map(|it| &program.types[it.ty].kind).collect();
    if !matches!(
        kinds[..],
        [TypeKind::Int { .. }, _, TypeKind::Pointer { .. }]
    ) || program.types[function.result].kind != TypeKind::Void
    {
        return false;
    }
    // Unoptimised code moves it through a slot, and loads it even for `(void)context`.
    let is_context = |operand| match operand {
        Operand::Value(value) => {
            operand == context
                || matches!(function.values[value].op, Op::SlotLoad { value, .. } if value == Some(context))
        }
        Operand::Const(_) => false,
    };
    function.values.values().any(|value| {
        let only_moves = matches!(value.op, Op::SlotLoad { .. } | Op::SlotStore { .. });
        let mut uses = false;
        value.op.for_each_operand(|operand| {
            uses |= is_context(operand) && !(only_moves && operand == context);
        });
        uses
    })
}
