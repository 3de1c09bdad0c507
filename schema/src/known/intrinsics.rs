//! What LLVM's intrinsics do.
//!
//! Attributes alone do not tell. `memory(none)` only lets the optimiser move a call, and some
//! intrinsics that have it load from a table or give the address of a frame.

use super::by_name;
use rustc_hash::FxHashMap;
use std::sync::LazyLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intrinsic {
    /// It moves no address anywhere, and its result is a number that is none. Its attributes say
    /// whether it is a fence.
    Inert,
    Assume,
    /// The slot is the last argument.
    StartsLifetime,
    EndsLifetime,
    /// It returns its first argument.
    Identity,
    /// It returns some address in its first argument's object.
    MovesPointer,
    /// It computes its result from its arguments, and touches no memory of the program.
    Arithmetic,
    Minimum {
        signed: bool,
    },
    Maximum {
        signed: bool,
    },
    CountsBits,
    Absolute,
    /// `(to, from, length, ...)`
    Copies,
    /// `(to, byte, length, ...)`
    Fills,
    StartsVariadic,
    CopiesVariadic,
    /// `(table, offset, ...)`: it reads a pointer there, or one relative to the table.
    LoadsEntry {
        relative: bool,
    },
    /// Its attributes hold. It acts by its model, or else by the one that they give.
    Described,
    /// Its attributes are dropped. It acts by its model, or else as unknown code.
    Opaque,
    /// An opaque one to which control may come back from any later point.
    ReturnsTwice,
    /// An opaque one that makes its caller a coroutine.
    BeginsCoroutine,
    /// An opaque one that returns once to leave its coroutine, and again to resume it.
    Suspends,
}

use Intrinsic::*;

/// By name, without `llvm.` and the types that it is overloaded on.
pub const NAMED: &[(Intrinsic, &str)] = &[
    (Assume, "assume"),
    (StartsLifetime, "lifetime.start"),
    (EndsLifetime, "lifetime.end"),
    (Minimum { signed: true }, "smin"),
    (Minimum { signed: false }, "umin"),
    (Maximum { signed: true }, "smax"),
    (Maximum { signed: false }, "umax"),
    (CountsBits, "ctlz ctpop cttz"),
    (Absolute, "abs"),
    (
        Copies,
        "memcpy memcpy.element.unordered.atomic memcpy.inline memmove
        memmove.element.unordered.atomic",
    ),
    (
        Fills,
        "memset memset.element.unordered.atomic memset.inline",
    ),
    (StartsVariadic, "va_start"),
    (CopiesVariadic, "va_copy"),
    (LoadsEntry { relative: false }, "type.checked.load"),
    (
        LoadsEntry { relative: true },
        "load.relative type.checked.load.relative",
    ),
    (
        Identity,
        "annotation arithmetic.fence callbr.landingpad coro.prepare.async coro.prepare.retcon
        expect expect.with.probability launder.invariant.group preserve.static.offset
        ptr.annotation ssa.copy strip.invariant.group threadlocal.address",
    ),
    (
        MovesPointer,
        "experimental.gc.get.pointer.base preserve.array.access.index preserve.struct.access.index
        preserve.union.access.index protected.field.ptr ptrmask",
    ),
    (
        Arithmetic,
        "acos asin atan atan2 bitreverse bswap canonicalize ceil clmul convert.from.fp16
        convert.to.fp16 copysign cos cosh exp exp10 exp2 experimental.cttz.elts
        experimental.gc.get.pointer.offset experimental.get.vector.length fabs floor fma fmuladd
        fptosi.sat fptoui.sat fptrunc.round frexp fshl fshr get.active.lane.mask is.fpclass ldexp
        llrint llround log log10 log2 loop.decrement.reg loop.dependence.raw.mask
        loop.dependence.war.mask lrint lround matrix.multiply matrix.transpose maximum maximumnum
        maxnum minimum minimumnum minnum modf nearbyint pow powi ptrauth.auth ptrauth.blend
        ptrauth.resign ptrauth.sign ptrauth.sign.generic ptrauth.strip rint round roundeven
        sadd.sat sadd.with.overflow scmp sdiv.fix sdiv.fix.sat sin sincos sincospi sinh smul.fix
        smul.fix.sat smul.with.overflow sqrt sshl.sat ssub.sat ssub.with.overflow
        start.loop.iterations stepvector tan tanh test.start.loop.iterations trunc uadd.sat
        uadd.with.overflow ucmp udiv.fix udiv.fix.sat umul.fix umul.fix.sat umul.with.overflow
        ushl.sat usub.sat usub.with.overflow vscale",
    ),
    (
        Inert,
        "alloc.token.id allow.runtime.check allow.sanitize.address allow.sanitize.hwaddress
        allow.sanitize.memory allow.sanitize.thread allow.ubsan.check asan.check.memaccess
        clear_cache codeview.annotation coro.align coro.alloc coro.is_in_ramp coro.size dbg.assign
        dbg.declare dbg.label dbg.value debugtrap donothing eh.exceptioncode eh.sjlj.callsite
        eh.typeid.for eh.unwind.init experimental.convergence.anchor
        experimental.convergence.entry experimental.convergence.loop
        experimental.noalias.scope.decl experimental.widenable.condition fake.use
        get.dynamic.area.offset get.fpenv get.fpmode get.rounding hwasan.check.memaccess
        hwasan.check.memaccess.fixedshadow hwasan.check.memaccess.shortgranules
        hwasan.check.memaccess.shortgranules.fixedshadow instrprof.callsite instrprof.cover
        instrprof.increment instrprof.increment.step instrprof.mcdc.parameters
        instrprof.mcdc.tvbitmap.update instrprof.timestamp instrprof.value.profile invariant.end
        invariant.start is.constant loop.decrement objectsize pcmarker prefetch pseudoprobe
        public.type.test readcyclecounter readsteadycounter reloc.none reset.fpenv reset.fpmode
        set.fpenv set.fpmode set.loop.iterations set.rounding sideeffect stackrestore
        test.set.loop.iterations trap type.test ubsantrap va_end var.annotation

        aarch64.dmb aarch64.dsb aarch64.hint aarch64.isb aarch64.prefetch arm.dmb arm.dsb arm.hint
        arm.isb riscv.pause x86.avx.vzeroall x86.avx.vzeroupper x86.clflushopt x86.clwb
        x86.mmx.emms x86.rdpid x86.rdpmc x86.rdrand.16 x86.rdrand.32 x86.rdrand.64 x86.rdseed.16
        x86.rdseed.32 x86.rdseed.64 x86.rdtsc x86.rdtscp x86.sse.sfence x86.sse2.clflush
        x86.sse2.lfence x86.sse2.mfence x86.sse2.pause x86.xgetbv",
    ),
    (
        Described,
        "addressofreturnaddress coro.done eh.dwarf.cfa eh.exceptionpointer eh.sjlj.longjmp
        experimental.memset.pattern frameaddress masked.compressstore masked.expandload
        masked.gather masked.load masked.scatter masked.store matrix.column.major.load
        matrix.column.major.store returnaddress sponentry stackaddress stackguard stackprotector
        stacksave thread.pointer vp.gather vp.scatter x86.avx.ldu.dq.256 x86.sse.ldmxcsr
        x86.sse.stmxcsr x86.sse3.ldu.dq",
    ),
    // After the last two, a fault in any instruction may lead to the handler that they name.
    (ReturnsTwice, "eh.sjlj.setjmp seh.scope.begin seh.try.begin"),
    (
        BeginsCoroutine,
        "coro.id coro.id.async coro.id.retcon coro.id.retcon.once",
    ),
    (
        Suspends,
        "coro.suspend coro.suspend.async coro.suspend.retcon",
    ),
];

impl Intrinsic {
    /// For a reader, which has no LLVM to ask: the entry with the longest name that `symbol` extends.
    pub fn of_symbol(symbol: &str) -> Option<Intrinsic> {
        static BY_NAME: LazyLock<FxHashMap<&str, Intrinsic>> =
            LazyLock::new(|| by_name(NAMED).collect());
        let name = symbol.strip_prefix("llvm.")?;
        let mut starts = std::iter::successors(Some(name), |it| Some(it.rsplit_once('.')?.0));
        starts.find_map(|start| BY_NAME.get(start).copied())
    }

    /// Whether nothing is known of it but what a model says.
    pub fn is_opaque(self) -> bool {
        matches!(self, Opaque | ReturnsTwice | BeginsCoroutine | Suspends)
    }

    /// Whether its result is a function of its arguments alone, and it has no other effect.
    pub fn is_arithmetic(self) -> bool {
        matches!(
            self,
            Arithmetic | Minimum { .. } | Maximum { .. } | CountsBits | Absolute
        )
    }

    pub fn marks_lifetime(self) -> bool {
        matches!(self, StartsLifetime | EndsLifetime)
    }
}
