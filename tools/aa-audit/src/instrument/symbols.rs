//! Pads the module's variables, and gives the runtime the tables of runtime/symbols.h.

use super::{Instrumenter, is_marker};
use crate::sites::Site;
use aa_llvm::codes::linkage;
use aa_llvm::codes::opcode::*;
use aa_llvm::{Editor, Numbering, Value};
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
struct Entry<'m> {
    address: Value<'m>,
    size: Value<'m>,
    origin: Origin,
    kind: Kind,
}

/// The module's own symbols, before any is added.
pub struct Symbols<'m>(pub Numbering<'m>);

/// Whether a table can name it. A declaration that nothing uses need not exist anywhere.
fn has_address(symbol: Value) -> bool {
    symbol.ty().is_plain_pointer()
        && !symbol.name().starts_with("llvm.")
        && (!symbol.is_declaration() || symbol.users().next().is_some())
}

impl<'m> Symbols<'m> {
    fn functions(&self) -> impl Iterator<Item = Value<'m>> {
        self.0.functions.iter().map(|it| it.value)
    }

    /// Makes the module's definitions the ones that run, as the analysis takes them to be.
    pub fn make_way_for_runtime(&self, module: &Editor<'m>) {
        for function in self.functions().filter(|it| !it.is_declaration()) {
            let name = function.name();
            if RUNTIME_IMPORTS.contains(&&*name) {
                module.rename(function, format!("{name}.own").as_bytes());
            }
            module.make_address_significant(function);
            match function.linkage() {
                linkage::AVAILABLE_EXTERNALLY => module.set_linkage(function, linkage::INTERNAL),
                // Or the C++ library would call the module's copy of a template instead of its own.
                linkage::LINK_ONCE_ODR | linkage::WEAK_ODR => module.hide(function),
                _ => {}
            }
        }
    }

    /// Adds the tables, and last of all replaces the variables by padded ones.
    pub(super) fn describe(self, instrumenter: &mut Instrumenter<'m>) {
        let module = instrumenter.module;
        instrumenter.sites.symbol_counts = [self.0.variables.len(), self.0.aliases.len()];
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
        let request = &instrumenter.request;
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

    fn variable_entries(&self, module: &Editor<'m>) -> Vec<Entry<'m>> {
        let entry = |(index, &address): (u32, &Value<'m>)| {
            let kind =
                if address.is_declaration() || address.linkage() == linkage::AVAILABLE_EXTERNALLY {
                    Kind::Declared
                } else if address.section().is_some() {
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
            .zip(&self.0.variables)
            .filter(|&(_, &variable)| has_address(variable))
            .map(entry)
            .collect()
    }

    fn code_entries(&self, module: &Editor<'m>) -> Vec<Entry<'m>> {
        let mut entries = Vec::new();
        for (index, function) in (0..).zip(self.functions()).filter(|it| has_address(it.1)) {
            let mut seen = FxHashSet::default();
            let labels = function
                .blocks()
                .filter(|block| block.terminator().opcode() == INDIRECT_BR)
                .flat_map(|block| block.successors())
                .filter(|&block| seen.insert(block))
                .map(|block| module.label(function, block));
            entries.extend(labels.chain([function]).map(|address| Entry {
                address,
                size: module.pointer().zero(),
                origin: Origin::Function(index),
                kind: Kind::Code,
            }));
        }
        entries.extend(self.0.ifuncs.iter().map(|&address| Entry {
            address,
            size: address.operand(0),
            origin: Origin::External,
            kind: Kind::IFunc,
        }));
        entries
    }

    /// Defines the function that shows each symbol and constant to the runtime, once.
    fn show_constants(&self, instrumenter: &mut Instrumenter<'m>) {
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
        let functions: Vec<_> = self.functions().collect();
        type Name = fn(u32) -> Symbol;
        let lists: [(&[Value], Name); 4] = [
            (&self.0.variables, Symbol::Variable),
            (&functions, Symbol::Function),
            (&self.0.aliases, Symbol::Alias),
            (&self.0.ifuncs, Symbol::IFunc),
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
    fn define_markers(&self, instrumenter: &Instrumenter<'m>) {
        let builder = &instrumenter.hooks.builder;
        for marker in self
            .functions()
            .filter(|&function| function.is_declaration() && is_marker(function))
        {
            builder.at_end(instrumenter.module.add_block(marker));
            builder.return_zero(marker.value_type().result());
            instrumenter.module.set_linkage(marker, linkage::WEAK_ANY);
        }
    }
}

impl<'m> Entry<'m> {
    /// Whether only code can give its address. A thread-local's is no constant, and an ifunc's may
    /// be a stub in code where data would get the chosen function.
    fn is_found_by_code(&self) -> bool {
        self.kind == Kind::IFunc || self.kind != Kind::Code && self.address.is_thread_local()
    }
}

/// Adds a table, and at the builder's position the code that completes it.
fn add_table<'m>(
    instrumenter: &mut Instrumenter<'m>,
    name: &CStr,
    count_name: &CStr,
    entries: &[Entry<'m>],
) {
    let (module, hooks) = (instrumenter.module, &instrumenter.hooks);
    let (pointer, word) = (module.pointer(), module.integer(32));
    let ty = module.packed_struct(&[pointer, pointer, word, word]);
    let row = |entry: &Entry<'m>| {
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
