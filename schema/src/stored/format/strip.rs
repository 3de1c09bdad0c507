//! Removes everything that `aa-annotate` adds to a module, whatever state it is in.

use aa_llvm::Module;
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::Code;
use super::names::{self, Attachments};
use super::{LLVM_AA_CALLEES_TAG, LLVM_AA_DOMAIN, LLVM_AA_IDENTITY};
use aa_llvm::{Kind, Metadata, NewMetadata, Value};

/// The analyses whose attachments are removed even when no root lists them.
const KNOWN_ANALYSES: [&str; 5] = ["full", "context", "flow", "andersen", "steensgaard"];

/// Removes all that `aa-annotate` added to `module`, and tells whether there was any.
pub fn strip(module: Module) -> bool {
    strip_code(&Code::new(module))
}

pub(super) fn strip_code(code: &Code) -> bool {
    let ours = our_kinds(code);
    let mut changed = code.erase_named(names::ROOT);
    let (callees, callees_tag) = (code.kind("callees"), code.kind(LLVM_AA_CALLEES_TAG));
    let scope_kinds = [code.kind("alias.scope"), code.kind("noalias")];
    let mut scopes = ScopeLists::default();
    for function in &code.functions {
        for (key, value) in [
            (LLVM_AA_IDENTITY, None),
            ("nooutline", Some(LLVM_AA_DOMAIN)),
        ] {
            let found = function.value.string_attribute(key);
            if found.is_some_and(|it| value.is_none_or(|ours| it == ours.as_bytes())) {
                code.set_attribute(function.value, key, None);
                changed = true;
            }
        }
    }
    let functions = code.functions.iter();
    let bodies = functions.flat_map(|f| f.instructions.iter().chain([&f.value]));
    for &owner in bodies.chain(&code.variables) {
        for kind in owner.attached_kinds() {
            if kind == callees_tag {
                code.detach(owner, callees);
            }
            if kind == callees_tag || ours.contains(&kind) {
                code.detach(owner, kind);
                changed = true;
            } else if scope_kinds.contains(&kind) {
                changed |= scopes.strip(code, owner, kind);
            }
        }
    }
    changed
}

/// Every version lists its attachments' names in the root, because LLVM's C API cannot.
fn our_kinds(code: &Code) -> FxHashSet<Kind> {
    let mut kinds = FxHashSet::default();
    let suffixes = KNOWN_ANALYSES.map(|name| names::suffix(1, name));
    for suffix in [String::new()].iter().chain(&suffixes) {
        Attachments::new(suffix, |name| kinds.insert(code.kind(&name)));
    }
    let roots: FxHashSet<Metadata> = code.named(names::ROOT).into_iter().collect();
    let records = roots.into_iter().filter_map(Metadata::operands).flatten();
    let mut listed = FxHashSet::default();
    for record in records.collect::<FxHashSet<Metadata>>() {
        if let Some([key, list @ ..]) = record.operands().as_deref()
            && key.bytes() == Some(names::root::ATTACHMENTS.as_bytes())
        {
            listed.extend(list.iter().copied());
        }
    }
    let listed = listed.into_iter().filter_map(Metadata::bytes);
    let mut listed: Vec<&str> = listed.filter_map(|n| str::from_utf8(n).ok()).collect();
    // The order in which kinds are asked for shows in the bitcode.
    listed.sort_unstable();
    listed.retain(|name| name.starts_with(names::PREFIX));
    kinds.extend(listed.into_iter().map(|name| code.kind(name)));
    kinds
}

/// What is left of each list of alias scopes without ours.
#[derive(Default)]
struct ScopeLists<'m>(FxHashMap<Metadata<'m>, Left<'m>>);

#[derive(Clone, Copy)]
enum Left<'m> {
    All,
    Some(NewMetadata<'m>),
    Nothing,
}

impl<'m> ScopeLists<'m> {
    fn strip(&mut self, code: &Code<'m>, owner: Value<'m>, kind: Kind) -> bool {
        let Some(list) = owner.attachment(kind) else {
            return false;
        };
        let left = *self.0.entry(list).or_insert_with(|| {
            let scopes = list.operands().unwrap_or_default();
            let theirs = scopes.iter().filter(|&&scope| !is_our_scope(scope));
            let theirs: Vec<NewMetadata> = theirs.map(|scope| scope.reuse()).collect();
            match theirs.len() {
                count if count == scopes.len() => Left::All,
                0 => Left::Nothing,
                _ => Left::Some(code.node(&theirs)),
            }
        });
        match left {
            Left::All => return false,
            Left::Some(theirs) => code.attach(owner, kind, theirs),
            Left::Nothing => code.detach(owner, kind),
        }
        true
    }
}

fn is_our_scope(scope: Metadata) -> bool {
    let domain = scope.operands().and_then(|scope| scope.get(1)?.operands());
    let names = domain
        .into_iter()
        .flatten()
        .take(2)
        .filter_map(Metadata::bytes);
    names
        .filter_map(|name| name.strip_prefix(LLVM_AA_DOMAIN.as_bytes()))
        .any(|suffix| suffix.is_empty() || suffix.starts_with(b"."))
}
