//! Opens an annotated module or an index, and holds what has been decoded of it.

use super::memos::Memos;
use super::source_value::SourceValues;
use crate::handles::slots::PrivateSlots;
use crate::handles::table::TableCache;
use crate::stored::access_types::AccessTypes;
#[cfg(feature = "llvm")]
use crate::stored::code::LlvmCode;
use crate::stored::code::{Binding, Body, CodeReader, Key, Outline, Scopes, Variable};
use crate::stored::format::Store;
use crate::stored::index;
use crate::stored::model::{InstRef, Symbol};
use crate::{Analysis, Error, ErrorKind, Function, Header, Instruction, Result, Value};
#[cfg(feature = "llvm")]
use aa_llvm::{Foreign, Module, Owned, inkwell};
use std::cell::OnceCell;
use std::fmt;
use std::io::{Cursor, Read};
use std::path::Path;

/// An annotated module, or its index.
///
/// A reader decodes each part of the annotations when it is first needed, and only once, so any
/// question may find damage and fail. It is bound to one thread. `'m` is the lifetime of a borrowed
/// LLVM module.
pub struct Reader<'m> {
    opened: Opened<'m>,
    pub(crate) outline: Outline,
    pub(crate) functions: Vec<FunctionCache>,
    scopes: OnceCell<Scopes>,
    /// One for each points-to analysis.
    pub(crate) tables: Vec<OnceCell<TableCache>>,
    pub(crate) source_values: SourceValues,
    pub(crate) memos: Memos,
    warnings: Vec<String>,
}

/// What a reader keeps alive. An index needs nothing.
#[derive(Default)]
struct Modules<'m> {
    #[cfg(feature = "llvm")]
    own: Option<Owned<'m>>,
    /// The caller's, which `own` is a copy of.
    #[cfg(feature = "llvm")]
    original: Option<Foreign<'m>>,
    borrow: std::marker::PhantomData<&'m ()>,
}

type Parts<'a> = (Store<'a>, Box<dyn CodeReader + 'a>);

self_cell::self_cell!(
    struct Opened<'m> {
        owner: Modules<'m>,
        #[covariant]
        dependent: Parts,
    }
);

#[derive(Default)]
pub(crate) struct FunctionCache {
    body: OnceCell<Body>,
    text: OnceCell<Vec<String>>,
    variables: OnceCell<Vec<Variable>>,
    homes: OnceCell<Vec<Option<Binding>>>,
    pub private_slots: OnceCell<PrivateSlots>,
    pub control: OnceCell<super::program::control::Control>,
    pub users: OnceCell<super::program::users::Users>,
}

impl Reader<'static> {
    /// Opens annotated bitcode, annotated textual IR, or an index.
    ///
    /// Without an `llvm*` feature, only an index can be opened. An index stays open, and its parts
    /// are read as questions need them.
    pub fn open(path: impl AsRef<Path>) -> Result<Reader<'static>> {
        /// Enough bytes to know an index by.
        const START: u64 = 8;
        let path = path.as_ref();
        let name = path.to_string_lossy();
        let unreadable =
            |cause| Error::new(ErrorKind::Input, format!("cannot read it: {cause}")).in_file(&name);
        let (mut file, mut bytes) = (std::fs::File::open(path).map_err(unreadable)?, Vec::new());
        (file.by_ref().take(START).read_to_end(&mut bytes)).map_err(unreadable)?;
        if index::is_index(&bytes) && file.metadata().is_ok_and(|it| it.is_file()) {
            return Reader::from_index(Box::new(file), &name);
        }
        file.read_to_end(&mut bytes).map_err(unreadable)?;
        Reader::from_bytes(&bytes, &name)
    }

    /// Like [`open`](Self::open), for a file's contents. Messages call it `name`.
    pub fn from_bytes(bytes: &[u8], name: &str) -> Result<Reader<'static>> {
        match index::is_index(bytes) {
            true => Reader::from_index(Box::new(Cursor::new(bytes.to_vec())), name),
            false => Reader::from_ir(bytes, name),
        }
    }

    fn from_index(source: Box<dyn index::Source>, name: &str) -> Result<Reader<'static>> {
        let parts = index::read(source).map_err(|error| Error::from(error).in_file(name))?;
        Ok(Reader::new(Opened::new(Modules::default(), |_| parts)))
    }

    #[cfg(feature = "llvm")]
    fn from_ir(bytes: &[u8], name: &str) -> Result<Reader<'static>> {
        let (module, warnings) = aa_llvm::input::load_bytes(bytes, name)
            .map_err(|error| Error::new(ErrorKind::Input, error.to_string()))?;
        let reader = Reader::from_owned(module, None, None).map_err(|it| it.in_file(name))?;
        Ok(reader.with_warnings(warnings))
    }

    #[cfg(not(feature = "llvm"))]
    fn from_ir(_: &[u8], name: &str) -> Result<Reader<'static>> {
        let message = "this is not an index, and this build has no LLVM to read a module with; \
                       write an index with aa-annotate --index";
        Err(Error::new(ErrorKind::Input, message).in_file(name))
    }
}

#[cfg(feature = "llvm")]
impl<'m> Reader<'m> {
    /// Reads the annotations of a module that the caller has loaded.
    ///
    /// The module must be valid. The reader works on a copy, so the caller may go on to change the
    /// module: the answers stay those for the code as it is now.
    pub fn from_module(module: &'m inkwell::module::Module<'_>) -> Result<Reader<'m>> {
        Reader::from_owned(Foreign::copy_of(module), Some(Foreign::new(module)), None)
    }

    /// Reads `annotations`, or else those that `module` carries. It may be a copy of `original`.
    #[doc(hidden)]
    pub fn from_owned(
        module: Owned<'m>,
        original: Option<Foreign<'m>>,
        annotations: Option<crate::stored::model::Annotations>,
    ) -> Result<Reader<'m>> {
        let modules = Modules {
            own: Some(module),
            original,
            ..Modules::default()
        };
        let opened = Opened::try_new(modules, |modules| -> Result<Parts> {
            let module = modules.own.as_ref().expect("it was just set").module();
            let store = match annotations {
                Some(annotations) => Store::from_annotations(annotations),
                None => Store::from_module(module)?,
            };
            Ok((
                store,
                Box::new(LlvmCode::new(module, modules.original.as_ref())),
            ))
        });
        Ok(Reader::new(opened?))
    }

    #[doc(hidden)]
    pub fn with_warnings(mut self, more: impl IntoIterator<Item = String>) -> Self {
        self.warnings.extend(more);
        self
    }

    /// An index has none.
    #[doc(hidden)]
    pub fn module(&self) -> Option<Module<'_>> {
        self.opened.borrow_owner().own.as_ref().map(Owned::module)
    }

    /// The argument, instruction, global or constant operand that an inkwell value stands for.
    ///
    /// Fails for a value of another module, and for a constant that no instruction uses.
    pub fn value_of(&self, value: &impl inkwell::values::AsValueRef) -> Result<Value<'_>> {
        let key = self
            .source()
            .key_of(value.as_value_ref() as usize)
            .ok_or_else(|| {
                let message =
                    "the value is no argument, instruction, global or operand of this module";
                Error::new(ErrorKind::NotFound, message)
            })?;
        Ok(self.value_at(key))
    }

    /// The instruction that an inkwell value stands for.
    pub fn instruction_of(
        &self,
        instruction: &impl inkwell::values::AsValueRef,
    ) -> Result<Instruction<'_>> {
        (self.value_of(instruction)?.as_instruction())
            .ok_or_else(|| Error::new(ErrorKind::NotFound, "the value is not an instruction"))
    }
}

impl<'m> Reader<'m> {
    fn new(opened: Opened<'m>) -> Reader<'m> {
        let (store, source) = opened.borrow_dependent();
        let outline = source.outline();
        Reader {
            functions: outline
                .functions
                .iter()
                .map(|_| Default::default())
                .collect(),
            tables: store.points_to().iter().map(|_| OnceCell::new()).collect(),
            warnings: store.warnings().to_vec(),
            scopes: OnceCell::new(),
            source_values: SourceValues::default(),
            memos: Memos::default(),
            outline,
            opened,
        }
    }

    /// The annotations as they are stored.
    #[doc(hidden)]
    pub fn store(&self) -> &Store<'_> {
        &self.opened.borrow_dependent().0
    }

    pub(crate) fn source(&self) -> &dyn CodeReader {
        &*self.opened.borrow_dependent().1
    }

    /// The types of the loads and stores. It is empty for a file that has none.
    #[doc(hidden)]
    pub fn access_types(&self) -> Result<&AccessTypes> {
        Ok(self.store().access_types()?)
    }

    /// How the annotations were made, and what they assume.
    pub fn header(&self) -> Header<'_> {
        Header(self.store().header())
    }

    /// What to know before trusting the answers, such as that freshness could not be checked.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The stored analyses: those for points-to first, from the most precise.
    pub fn analyses(&self) -> Vec<Analysis<'_>> {
        let points_to = (self.store().points_to().iter()).map(|it| (it.name(), it.report(), true));
        let facts = self.store().facts().iter();
        let facts = facts.filter(|it| it.name() != crate::stored::transfers::NAME);
        let facts = facts.map(|it| (it.name(), it.report(), false));
        (points_to.chain(facts))
            .map(|(name, report, is_points_to)| Analysis {
                reader: self,
                name,
                report,
                is_points_to,
            })
            .collect()
    }

    /// The stored analysis of this name.
    pub fn analysis(&self, name: &str) -> Result<Analysis<'_>> {
        let analyses = self.analyses();
        let found = analyses.iter().find(|analysis| analysis.name() == name);
        found.copied().ok_or_else(|| {
            let names = analyses.iter().map(|it| it.name().to_owned()).collect();
            let message = format!("the file holds no analysis named `{name}`");
            Error::new(ErrorKind::Unavailable, message).with_candidates(names)
        })
    }

    /// Every function in module order, declarations included.
    pub fn functions(&self) -> impl ExactSizeIterator<Item = Function<'_>> {
        (0..self.functions.len() as u32).map(|index| self.function_at(index))
    }

    /// The addresses of the global variables, then of the aliases and ifuncs, in module order.
    pub fn globals(&self) -> impl Iterator<Item = Value<'_>> {
        let outline = &self.outline;
        ((0..outline.variables.len() as u32).map(Symbol::Variable))
            .chain((0..outline.aliases.len() as u32).map(Symbol::Alias))
            .chain((0..outline.ifuncs.len() as u32).map(Symbol::IFunc))
            .map(|symbol| self.value_at(Key::Symbol(symbol)))
    }

    /// Whether the module was compiled with `-g`, at least in part.
    pub fn has_debug_info(&self) -> bool {
        self.outline.has_debug_info
    }

    pub(crate) fn body(&self, function: u32) -> &Body {
        (self.functions[function as usize].body).get_or_init(|| self.source().body(function))
    }

    pub(crate) fn text(&self, function: u32) -> &[String] {
        (self.functions[function as usize].text).get_or_init(|| self.source().text(function))
    }

    pub(crate) fn variables(&self, function: u32) -> &[Variable] {
        let cache = &self.functions[function as usize];
        (cache.variables).get_or_init(|| self.source().variables(function))
    }

    pub(crate) fn homes(&self, function: u32) -> &[Option<Binding>] {
        (self.functions[function as usize].homes).get_or_init(|| self.source().homes(function))
    }

    pub(crate) fn scopes(&self) -> &Scopes {
        self.scopes.get_or_init(|| self.source().scopes())
    }

    pub(crate) fn function_at(&self, index: u32) -> Function<'_> {
        Function {
            reader: self,
            index,
        }
    }

    pub(crate) fn value_at(&self, key: Key) -> Value<'_> {
        Value { reader: self, key }
    }

    /// The function that the annotations call `index`.
    pub(crate) fn checked_function(&self, index: u32) -> Result<Function<'_>> {
        match (index as usize) < self.functions.len() {
            true => Ok(self.function_at(index)),
            false => Err(Error::damaged(format!("there is no function {index}"))),
        }
    }

    /// The instruction that the annotations call `at`.
    pub(crate) fn checked_instruction(&self, at: InstRef) -> Result<Instruction<'_>> {
        let function = self.checked_function(at.function)?;
        function.instruction(at.index).ok_or_else(|| {
            Error::damaged(format!(
                "{} has no instruction {}",
                function.name(),
                at.index
            ))
        })
    }
}

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        (out.debug_struct("Reader"))
            .field("module", &self.outline.source_name)
            .finish_non_exhaustive()
    }
}
