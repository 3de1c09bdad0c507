use super::Intervals;
use super::range::{Range, Reading};
use crate::ir::cfg::Cfg;
use crate::ir::{BinaryOp, CastOp, Flags, Op, Predicate};

const BITS: u32 = 4;

fn contains(range: Option<Range>, value: i64) -> bool {
    range.is_some_and(|range| range.join(Range::exactly(range.bits(), value)) == range)
}

fn signed(value: i64, bits: u32) -> i64 {
    value << (64 - bits) >> (64 - bits)
}

/// A range, and its values read as unsigned.
fn random_range(rng: &mut fastrand::Rng) -> (Range, Vec<i64>) {
    let (first, longest) = (rng.i64(0..16), rng.i64(0..16));
    let last = first + rng.i64(0..=longest);
    let range = Range::wrapping(BITS, first.into(), last.into());
    (range, (first..=last).map(|value| value % 16).collect())
}

/// `None` for poison and undefined behaviour.
fn run(op: BinaryOp, flags: Flags, a: i64, b: i64) -> Option<i64> {
    use BinaryOp::*;
    let (signed_a, signed_b) = (signed(a, BITS), signed(b, BITS));
    let checked = |unsigned: i64, exact: i64| {
        let wraps = (flags.no_unsigned_wrap && !(0..16).contains(&unsigned))
            || (flags.no_signed_wrap && !(-8..8).contains(&exact));
        (!wraps).then_some(unsigned)
    };
    match op {
        ShiftLeft | LogicalShiftRight | ArithmeticShiftRight if b >= BITS.into() => None,
        SignedDiv | SignedRem if (signed_a, signed_b) == (-8, -1) => None,
        Or if flags.disjoint && a & b != 0 => None,
        Add => checked(a + b, signed_a + signed_b),
        Sub => checked(a - b, signed_a - signed_b),
        Mul => checked(a * b, signed_a * signed_b),
        ShiftLeft => checked(a << b, signed_a << b),
        LogicalShiftRight => Some(a >> b),
        ArithmeticShiftRight => Some(signed_a >> b),
        UnsignedDiv => a.checked_div(b),
        UnsignedRem => a.checked_rem(b),
        SignedDiv => signed_a.checked_div(signed_b),
        SignedRem => signed_a.checked_rem(signed_b),
        And => Some(a & b),
        Or => Some(a | b),
        Xor => Some(a ^ b),
    }
}

#[test]
fn each_operation_covers_every_result() {
    use BinaryOp::*;
    use Predicate::*;
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let ((left, lefts), (right, rights)) = (random_range(&mut rng), random_range(&mut rng));
        let flags = Flags {
            no_signed_wrap: rng.bool(),
            no_unsigned_wrap: rng.bool(),
            disjoint: rng.bool(),
            ..Flags::default()
        };
        let pairs = || (lefts.iter()).flat_map(|&a| rights.iter().map(move |&b| (a, b)));
        for op in [
            Add,
            Sub,
            Mul,
            UnsignedDiv,
            SignedDiv,
            UnsignedRem,
            SignedRem,
            ShiftLeft,
            LogicalShiftRight,
            ArithmeticShiftRight,
            And,
            Or,
            Xor,
        ] {
            let range = left.binary(op, flags, right);
            for result in pairs().filter_map(|(a, b)| run(op, flags, a, b)) {
                assert!(
                    contains(range, result),
                    "{left:?} {op:?} {flags:?} {right:?}"
                );
            }
        }
        for (a, b) in pairs() {
            let (x, y) = (signed(a, BITS), signed(b, BITS));
            for (predicate, holds) in [
                (Eq, a == b),
                (Ne, a != b),
                (Ult, a < b),
                (Ule, a <= b),
                (Ugt, a > b),
                (Uge, a >= b),
                (Slt, x < y),
                (Sle, x <= y),
                (Sgt, x > y),
                (Sge, x >= y),
            ] {
                assert!(!holds || contains(left.satisfying(predicate, right), a));
            }
            let least = left.extreme(right, Reading::Signed, i128::min);
            assert!(contains(Some(least), x.min(y)));
            let widened = Some(left.join(right).widened_from(left, &[5]));
            assert!(contains(widened, a) && contains(widened, b));
            let cast = |op, bits| left.cast(op, Flags::default(), bits);
            assert!(contains(cast(CastOp::ZeroExtend, 64), a));
            assert!(contains(cast(CastOp::SignExtend, 64), x));
            assert!(contains(cast(CastOp::Truncate, 3), a));
            let (low, high) = left.bounds(Reading::Signed);
            assert!((low..=high).contains(&x.into()));
        }
    }
}

#[test]
fn products_of_the_widest_values_do_not_overflow() {
    let huge = Range::wrapping(64, -3, -2);
    let product = huge.binary(BinaryOp::Mul, Flags::default(), huge);
    assert_eq!(product, Some(Range::wrapping(64, 4, 9)));
}

/// The bounds of each argument of `@probe` in the body, after promotion.
fn probed(body: &str) -> Vec<(i64, i64)> {
    let mut program = crate::frontend::from_text(&format!(
        "define void @f(i32 %x, i64 %n, i1 %c, ptr %p) {{\nentry:\n{body}\n}}
        declare void @probe(...)
        declare i32 @llvm.umin.i32(i32, i32)"
    ));
    crate::ir::promote::promote(&mut program);
    let function = program.functions.values().next().unwrap();
    let cfg = Cfg::new(function);
    let intervals = Intervals::new(&program, function, &cfg);
    let mut bounds = Vec::new();
    for value in function.values.values() {
        if let Op::Call(call) = &value.op
            && program.functions[program.direct_callee(call).unwrap()].name == "probe"
        {
            bounds.extend(
                call.arguments
                    .iter()
                    .map(|a| intervals.at(a.value, value.block)),
            );
        }
    }
    bounds
}

const ANY_I32: (i64, i64) = (i32::MIN as i64, i32::MAX as i64);

#[test]
fn straight_code() {
    let body = "%byte = load i8, ptr %p
        %wide = zext i8 %byte to i64
        %masked = and i32 %x, 7
        %rest = srem i32 %x, 10
        %least = call i32 @llvm.umin.i32(i32 %x, i32 5)
        %small = icmp ult i32 %x, 9
        %clamped = select i1 %small, i32 %x, i32 9
        %frozen = freeze i32 %masked
        call void (...) @probe(i64 %wide, i32 %masked, i32 %rest, i32 %least, i32 %clamped, i32 %frozen)
        ret void";
    assert_eq!(
        probed(body),
        [(0, 255), (0, 7), (-9, 9), (0, 5), (0, 9), ANY_I32]
    );
}

#[test]
fn a_branch_bounds_relatives_of_what_it_tests_on_its_side_only() {
    let body = "%early = sext i32 %x to i64
        %digit = add i32 %x, -48
        %is = icmp ult i32 %digit, 10
        br i1 %is, label %yes, label %join
        yes: call void (...) @probe(i32 %x, i64 %early)
        br label %join
        join: call void (...) @probe(i32 %x)
        switch i32 %x, label %out [i32 3, label %case i32 5, label %case]
        case: call void (...) @probe(i32 %x)
        ret void
        out: ret void";
    assert_eq!(probed(body), [(48, 57), (48, 57), ANY_I32, (3, 5)]);
}

#[test]
fn an_unoptimised_loop_with_two_conditions() {
    let body = "%i = alloca i32
        store i32 0, ptr %i
        br label %head
        head: %a = load i32, ptr %i
        %below = icmp slt i32 %a, 10
        br i1 %below, label %second, label %both
        second: br label %both
        both: %go = phi i1 [false, %head], [%c, %second]
        br i1 %go, label %body, label %out
        body: %b = load i32, ptr %i
        call void (...) @probe(i32 %b)
        %next = add i32 %b, 1
        store i32 %next, ptr %i
        br label %head
        out: %d = load i32, ptr %i
        call void (...) @probe(i32 %d)
        ret void";
    assert_eq!(probed(body), [(0, 9), (0, 10)]);
}

#[test]
fn a_loop_that_ends_on_equality_is_bounded_only_if_it_meets_its_end() {
    let counting = |step: i64, end: &str| {
        probed(&format!(
            "%low = and i64 %n, 15
            %some = add i64 %low, 1
            br label %loop
            loop: %i = phi i64 [0, %entry], [%next, %loop]
            call void (...) @probe(i64 %i)
            %next = add i64 %i, {step}
            %done = icmp eq i64 %next, {end}
            br i1 %done, label %out, label %loop
            out: ret void"
        ))[0]
    };
    assert_eq!(counting(4, "100"), (0, 96));
    assert_eq!(counting(-2, "-10"), (-8, 0));
    assert_eq!(counting(1, "%some"), (0, 15));
    assert_eq!(counting(4, "102"), (i64::MIN, i64::MAX));
    assert_eq!(counting(1, "%low"), (i64::MIN, i64::MAX));
}

#[test]
fn an_uninitialised_slot_may_hold_anything() {
    let body = "%slot = alloca i32
        br i1 %c, label %set, label %join
        set: store i32 1, ptr %slot
        br label %join
        join: %held = load i32, ptr %slot
        call void (...) @probe(i32 %held)
        ret void";
    assert_eq!(probed(body), [ANY_I32]);
}
