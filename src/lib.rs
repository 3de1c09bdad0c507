//! Runs sound points-to and alias analyses on an LLVM module, in your own process.
//!
//! [`analyse`] gives the same [`Reader`](aa_schema::Reader) that opens a file which the `aa-annotate`
//! command wrote. A tool that only reads such files needs only `aa-schema`.
//!
//! ```
//! use aa_annotate::aa_schema::inkwell::{AddressSpace, context::Context};
//! use aa_annotate::{Options, analyse};
//!
//! let context = Context::create();
//! let (module, builder) = (context.create_module("example"), context.create_builder());
//! let pointer = context.ptr_type(AddressSpace::default());
//! let [slot, target] = ["slot", "target"].map(|name| {
//!     let global = module.add_global(pointer, None, name);
//!     global.set_initializer(&pointer.const_null());
//!     global.as_pointer_value()
//! });
//! let main = module.add_function("main", context.void_type().fn_type(&[], false), None);
//! builder.position_at_end(context.append_basic_block(main, "entry"));
//! builder.build_store(slot, target)?;
//! let loaded = builder.build_load(pointer, slot, "loaded")?;
//! builder.build_return(None)?;
//!
//! let reader = analyse(&module, &Options::default().assume("ordinary"))?;
//! let targets = reader.answers().points_to(reader.value_of(&loaded)?)?.without_null();
//! assert_eq!(Vec::from_iter(targets.objects().map(|it| it.name())), ["target"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![deny(missing_docs)]

mod cli;
#[cfg(test)]
#[path = "../tests/common/mod.rs"]
mod common;
mod emit;
mod frontend;
mod ir;
mod models;
mod options;
mod paths;
mod pipeline;
mod points_to;
mod relations;

pub use aa_schema;
pub use pipeline::api::{Error, Options, analyse};

// The bodies of this package's two commands.
#[doc(hidden)]
pub use cli::{annotate::main as annotate_command, why::main as why_command};
