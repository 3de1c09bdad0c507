//! A vector whose changes can be undone.

pub struct Trail<T> {
    items: Vec<T>,
    log: Vec<Change<T>>,
}

enum Change<T> {
    Replaced(usize, T),
    Inserted(usize),
    Removed(usize, T),
}

impl<T> From<Vec<T>> for Trail<T> {
    fn from(items: Vec<T>) -> Trail<T> {
        Trail {
            items,
            log: Vec::new(),
        }
    }
}

impl<T> std::ops::Deref for Trail<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T> Trail<T> {
    pub fn mark(&self) -> usize {
        self.log.len()
    }

    pub fn undo(&mut self, mark: usize) {
        while self.log.len() > mark {
            match self.log.pop() {
                Some(Change::Replaced(index, item)) => self.items[index] = item,
                Some(Change::Inserted(index)) => drop(self.items.remove(index)),
                Some(Change::Removed(index, item)) => self.items.insert(index, item),
                None => {}
            }
        }
    }

    /// Starts afresh, with nothing to undo.
    pub fn reset(&mut self, items: impl IntoIterator<Item = T>) {
        self.log.clear();
        self.items.clear();
        self.items.extend(items);
    }

    pub fn set(&mut self, index: usize, item: T) {
        let earlier = std::mem::replace(&mut self.items[index], item);
        self.log.push(Change::Replaced(index, earlier));
    }

    pub fn insert(&mut self, index: usize, item: T) {
        self.items.insert(index, item);
        self.log.push(Change::Inserted(index));
    }

    pub fn remove_if(&mut self, mut unwanted: impl FnMut(&T) -> bool) {
        for index in (0..self.items.len()).rev() {
            if unwanted(&self.items[index]) {
                self.log
                    .push(Change::Removed(index, self.items.remove(index)));
            }
        }
    }

    /// The indices that `set` has changed, some of them more than once.
    pub fn touched(&self) -> impl Iterator<Item = usize> {
        self.log.iter().filter_map(|change| match change {
            Change::Replaced(index, _) => Some(*index),
            _ => None,
        })
    }
}
