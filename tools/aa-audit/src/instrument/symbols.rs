//! Pads the module's variables, and gives the runtime the tables of runtime/symbols.h.

use super::{Instrumenter, is_marker};
use crate::llvm::{Linkage, Module, Opcode, Value};
use crate::sites::Site;
use aa_schema::model::{Origin, Symbol};
use rustc_hash::FxHashSet;
use std::ffi::CStr;
use std::os::unix::ffi::OsStrExt;

const PADDING: u64 = 16;

/// The library functions that the runtime calls. A module's own would lead back into the runtime.
const RUNTIME_IMPORTS: [&str; 12] = [
    "__errno_location",
    "dladdr",
    "dladdr1",
    "getauxval",
    "getpagesize",
    "memcpy",
    "memset",
    "pthread_key_create",
    "pthread_setspecific",
    "strlen",
    "strncpy",
    "syscall",
];

/// The runtime's `enum symbol_kind`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Padded,
    Unpadded,
    Declared,
    Code,
    IFunc,
}

/// The runtime's `struct symbol`.
struct Entry {
    address: Value,
    size: Value,
    origin: Origin,
    kind: Kind,
}

/// The module's own symbols, before any is added.
pub struct Symbols {
    pub functions: Vec<Value>,
    variables: Vec<Value>,
    aliases: Vec<Value>,
    ifuncs: Vec<Value>,
}

/// Whether a table can name it. A declaration that nothing uses need not exist anywhere.
fn has_address(symbol: Value) -> bool {
    symbol.ty().is_pointer()
        && !symbol.name().starts_with(b"llvm.")
        && (!symbol.is_declaration() || symbol.users().next().is_some())
}

impl Symbols {
    pub fn of(module: &Module) -> Self {
        Symbols {
            functions: module.functions(),
            variables: module.variables(),
            aliases: module.aliases(),
            ifuncs: module.ifuncs(),
        }
    }

    /// Makes the module's definitions the ones that run, as the analysis takes them to be.
    pub fn make_way_for_runtime(&self) {
        for &function in self
            .functions
            .iter()
            .filter(|function| !function.is_declaration())
        {
            let name = function.name();
            if RUNTIME_IMPORTS
                .iter()
                .any(|import| import.as_bytes() == name)
            {
                function.rename(&[&name[..], b".own"].concat());
            }
            function.make_address_significant();
            match function.linkage() {
                Linkage::LLVMAvailableExternallyLinkage => {
                    function.set_linkage(Linkage::LLVMInternalLinkage)
                }
                // Or the C++ library would call the module's copy of a template instead of its own.
                Linkage::LLVMLinkOnceODRLinkage | Linkage::LLVMWeakODRLinkage => function.hide(),
                _ => {}
            }
        }
    }

    /// Adds the tables, and last of all replaces the variables by padded ones.
    pub(super) fn describe(self, instrumenter: &mut Instrumenter) {
        let module = instrumenter.module;
        instrumenter.sites.symbol_counts = [self.variables.len(), self.aliases.len()];
        let variables = self.variable_entries(module);
        let padded = variables.iter().filter(|entry| entry.kind == Kind::Padded);
        let padded: Vec<Value> = padded.map(|entry| entry.address).collect();
        let (thread_locals, mut globals): (Vec<_>, Vec<_>) = variables
            .into_iter()
            .partition(|entry| entry.address.is_thread_local());
        globals.extend(self.code_entries(module));

        self.show_constants(instrumenter);
        let ty = module.void().function(&[]);
        let finder = module.add_function(c"aa_audit_find_addresses", ty);
        instrumenter.hooks.builder.at_end(module.add_block(finder));
        add_table(
            instrumenter,
            c"aa_audit_symbols",
            c"aa_audit_symbol_count",
            &globals,
        );
        add_table(
            instrumenter,
            c"aa_audit_thread_locals",
            c"aa_audit_thread_local_count",
            &thread_locals,
        );
        instrumenter.hooks.builder.return_zero(module.void());
        let request = instrumenter.request;
        module.add_variable(
            c"aa_audit_plan_path",
            module.text(request.plan_path.as_os_str().as_bytes()),
        );
        module.add_variable(
            c"aa_audit_log_path",
            module.text(request.log_path.as_os_str().as_bytes()),
        );
        self.define_markers(instrumenter);
        for variable in padded {
            module.pad(variable, PADDING);
        }
    }

    fn variable_entries(&self, module: &Module) -> Vec<Entry> {
        let entry = |(index, &address): (u32, &Value)| {
            let kind = if address.is_declaration()
                || address.linkage() == Linkage::LLVMAvailableExternallyLinkage
            {
                Kind::Declared
            } else if address.has_section() {
                // The program may walk the section as one array.
                Kind::Unpadded
            } else {
                Kind::Padded
            };
            let size = module.pointer_to(module.size_of(address.value_type()).unwrap_or(0));
            Entry {
                address,
                size,
                origin: Origin::Variable(index),
                kind,
            }
        };
        (0..)
            .zip(&self.variables)
            .filter(|&(_, &variable)| has_address(variable))
            .map(entry)
            .collect()
    }

    fn code_entries(&self, module: &Module) -> Vec<Entry> {
        let mut entries = Vec::new();
        for (index, &function) in (0..)
            .zip(&self.functions)
            .filter(|&(_, &function)| has_address(function))
        {
            let mut seen = FxHashSet::default();
            let labels = function
                .blocks()
                .filter(|block| block.terminator().opcode() == Some(Opcode::LLVMIndirectBr))
                .flat_map(|block| block.successors())
                .filter(|&block| seen.insert(block))
                .map(|block| function.label(block));
            entries.extend(labels.chain([function]).map(|address| Entry {
                address,
                size: module.pointer().zero(),
                origin: Origin::Function(index),
                kind: Kind::Code,
            }));
        }
        entries.extend(self.ifuncs.iter().map(|&address| Entry {
            address,
            size: address.resolver(),
            origin: Origin::External,
            kind: Kind::IFunc,
        }));
        entries
    }

    /// Defines the function that shows each symbol and constant to the runtime, once.
    fn show_constants(&self, instrumenter: &mut Instrumenter) {
        let (module, hooks) = (instrumenter.module, &instrumenter.hooks);
        let ty = module.void().function(&[module.pointer()]);
        let function = module.add_function(c"aa_audit_show_constants", ty);
        let frame = function
            .parameters()
            .next()
            .expect("its type has a parameter");
        // One huge block would be slow to compile.
        let mut block = module.add_block(function);
        let mut next_block = || {
            let next = module.add_block(function);
            hooks.builder.at_end(std::mem::replace(&mut block, next));
            hooks.builder.jump(next);
            hooks.builder.at_end(next);
        };
        next_block();
        type Name = fn(u32) -> Symbol;
        let lists: [(&[Value], Name); 4] = [
            (&self.variables, Symbol::Variable),
            (&self.functions, Symbol::Function),
            (&self.aliases, Symbol::Alias),
            (&self.ifuncs, Symbol::IFunc),
        ];
        for (list, name) in lists {
            for (index, &symbol) in (0..).zip(list).filter(|&(_, &symbol)| has_address(symbol)) {
                let site = instrumenter.sites.add_site(Site::Symbol(name(index)));
                hooks.call("value", &[frame, hooks.u32(site), symbol]);
                next_block();
            }
        }
        for &(constant, used) in &instrumenter.constants {
            let site = instrumenter.sites.add_site(Site::Constant(used));
            hooks.call(
                "derived",
                &[frame, hooks.u32(site), constant, constant.operand(0)],
            );
            next_block();
        }
        hooks.builder.return_zero(module.void());
    }

    /// Lets an alias test link on its own. A definition that is linked in wins.
    fn define_markers(&self, instrumenter: &Instrumenter) {
        let builder = &instrumenter.hooks.builder;
        for &marker in self
            .functions
            .iter()
            .filter(|&&function| function.is_declaration() && is_marker(function))
        {
            builder.at_end(instrumenter.module.add_block(marker));
            builder.return_zero(marker.value_type().result());
            marker.set_linkage(Linkage::LLVMWeakAnyLinkage);
        }
    }
}

impl Entry {
    /// Whether only code can give its address. A thread-local's is no constant, and an ifunc's may
    /// be a stub in code where data would get the chosen function.
    fn is_found_by_code(&self) -> bool {
        self.kind == Kind::IFunc || self.kind != Kind::Code && self.address.is_thread_local()
    }
}

/// Adds a table, and at the builder's position the code that completes it.
fn add_table(instrumenter: &mut Instrumenter, name: &CStr, count_name: &CStr, entries: &[Entry]) {
    let (module, hooks) = (instrumenter.module, &instrumenter.hooks);
    let (pointer, word) = (module.pointer(), module.integer(32));
    let ty = module.packed_struct(&[pointer, pointer, word, word]);
    let row = |entry: &Entry| {
        let address = if entry.is_found_by_code() {
            pointer.zero()
        } else {
            entry.address
        };
        let origin = instrumenter.sites.add_origin(entry.origin);
        ty.aggregate(&[
            address,
            entry.size,
            hooks.u32(origin),
            hooks.u32(entry.kind as u32),
        ])
    };
    let rows: Vec<Value> = entries.iter().map(row).collect();
    module.add_variable(count_name, hooks.u64(rows.len() as u64));
    let table = module.add_variable(name, ty.array(rows.len() as u64).aggregate(&rows));
    for (index, entry) in (0..)
        .zip(entries)
        .filter(|(_, entry)| entry.is_found_by_code())
    {
        let row = hooks.builder.element_address(ty, table, hooks.u64(index));
        hooks.builder.store(entry.address, row);
    }
}
