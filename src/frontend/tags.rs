//! `!tbaa`, in the struct-path form that clang writes by default, and the types of functions.

use super::Lowering;
use crate::ir::{Tag, TagType, TagTypeId};
use aa_llvm as llvm;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Tags<'m> {
    tags: FxHashMap<llvm::Metadata<'m>, Option<Tag>>,
    types: FxHashMap<llvm::Metadata<'m>, TagTypeId>,
}

impl<'m> Lowering<'m> {
    /// The tag of a load or store, if it has one in the form that we read.
    pub(super) fn tag(&mut self, access: llvm::Value<'m>) -> Option<Tag> {
        let node = access.attachment(self.type_tag_kind)?;
        if let Some(&known) = self.tags.tags.get(&node) {
            return known;
        }
        let tag = self.read_tag(node);
        self.tags.tags.insert(node, tag);
        tag
    }

    pub(super) fn callee_types(&self, call: llvm::Value<'m>) -> Vec<String> {
        let list = call.attachment(self.callee_type_kind);
        let types = list.and_then(llvm::Metadata::operands).unwrap_or_default();
        types.into_iter().map(|ty| ty.text(1)).collect()
    }

    /// Only generalized names can be in a `!callee_type`.
    pub(super) fn type_names(&self, function: llvm::Value<'m>) -> Vec<String> {
        let types = function.attachments(self.module.kind("type"));
        let names = types.map(|ty| ty.text(1));
        names.filter(|it| it.ends_with(".generalized")).collect()
    }

    fn read_tag(&mut self, node: llvm::Metadata<'m>) -> Option<Tag> {
        let (base, accessed) = (node.child(0)?, node.child(1)?);
        // A type of the other form starts with its parent.
        if accessed.text(0).is_empty() {
            return None;
        }
        Some(Tag {
            offset: node.operand(2).int()?,
            base: self.tag_type(base),
            accessed: self.tag_type(accessed),
        })
    }

    fn tag_type(&mut self, root: llvm::Metadata<'m>) -> TagTypeId {
        let mut pending = Vec::new();
        let id = self.number_tag_type(root, &mut pending);
        while let Some((node, id)) = pending.pop() {
            for index in (1..).step_by(2) {
                let Some(member) = node.child(index) else {
                    break;
                };
                let offset = node.operand(index + 1).int().unwrap_or(0);
                let member = self.number_tag_type(member, &mut pending);
                self.program.tag_types[id].members.push((offset, member));
            }
        }
        id
    }

    fn number_tag_type(
        &mut self,
        node: llvm::Metadata<'m>,
        pending: &mut Vec<(llvm::Metadata<'m>, TagTypeId)>,
    ) -> TagTypeId {
        *self.tags.types.entry(node).or_insert_with(|| {
            let id = self.program.tag_types.push(TagType {
                name: node.text(0),
                members: Vec::new(),
            });
            pending.push((node, id));
            id
        })
    }
}
