//! What the queries and the names remember, without the handles knowing of it.

use rustc_hash::FxBuildHasher;
use std::any::{Any, TypeId};

/// One value of each type.
#[derive(Default)]
pub(crate) struct Memos(elsa::FrozenMap<TypeId, Box<dyn Any>, FxBuildHasher>);

impl Memos {
    pub fn get<T: Any + Default>(&self) -> &T {
        let key = TypeId::of::<T>();
        let memo = (self.0.get(&key)).unwrap_or_else(|| self.0.insert(key, Box::new(T::default())));
        memo.downcast_ref().expect("its type is its key")
    }
}
