//! `!tbaa`, in the struct-path form that clang writes by default, and the types of functions.

use super::Lowering;
use super::constants::small_integer;
use crate::ir::{Tag, TagType, TagTypeId};
use crate::llvm;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Tags<'m> {
    tags: FxHashMap<llvm::Node<'m>, Option<Tag>>,
    types: FxHashMap<llvm::Node<'m>, TagTypeId>,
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
        let types = list.map_or(Vec::new(), |list| self.module.node_operands(list));
        let name = |ty| self.module.text_operand(ty, 1);
        types.into_iter().flatten().map(name).collect()
    }

    /// Only generalized names can be in a `!callee_type`.
    pub(super) fn type_names(&self, function: llvm::Value<'m>) -> Vec<String> {
        let types = function.global_attachments(self.module.attachment_kind("type"));
        let names = types.into_iter().map(|ty| self.module.text_operand(ty, 1));
        names.filter(|it| it.ends_with(".generalized")).collect()
    }

    fn read_tag(&mut self, node: llvm::Node<'m>) -> Option<Tag> {
        let module = self.module;
        let (base, accessed) = (module.node_operand(node, 0)?, module.node_operand(node, 1)?);
        // A type of the other form starts with its parent.
        if module.text_operand(accessed, 0).is_empty() {
            return None;
        }
        Some(Tag {
            offset: self.number_operand(node, 2)?,
            base: self.tag_type(base),
            accessed: self.tag_type(accessed),
        })
    }

    fn number_operand(&self, node: llvm::Node<'m>, index: u32) -> Option<i64> {
        small_integer(self.module.wrapped_operand(node, index)?)
    }

    fn tag_type(&mut self, root: llvm::Node<'m>) -> TagTypeId {
        let mut pending = Vec::new();
        let id = self.number_tag_type(root, &mut pending);
        while let Some((node, id)) = pending.pop() {
            for index in (1..).step_by(2) {
                let Some(member) = self.module.node_operand(node, index) else {
                    break;
                };
                let offset = self.number_operand(node, index + 1).unwrap_or(0);
                let member = self.number_tag_type(member, &mut pending);
                self.program.tag_types[id].members.push((offset, member));
            }
        }
        id
    }

    fn number_tag_type(
        &mut self,
        node: llvm::Node<'m>,
        pending: &mut Vec<(llvm::Node<'m>, TagTypeId)>,
    ) -> TagTypeId {
        *self.tags.types.entry(node).or_insert_with(|| {
            let id = self.program.tag_types.push(TagType {
                name: self.module.text_operand(node, 0),
                members: Vec::new(),
            });
            pending.push((node, id));
            id
        })
    }
}
