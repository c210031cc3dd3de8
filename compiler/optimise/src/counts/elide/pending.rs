//! The retains that have been put off, at one point of a function.

use klc_mir::{Held, Value};
use smallvec::SmallVec;

/// What a count is known by. A block may be retained as nullable and released as not.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key {
    pub address: Value,
    /// The limit of a text or array.
    pub limit: Option<Value>,
}

impl From<Held> for Key {
    fn from(held: Held) -> Key {
        match held {
            Held::Block(address) | Held::Nullable(address) => Key { address, limit: None },
            Held::Sequence { data, limit } => Key { address: data, limit: Some(limit) },
        }
    }
}

/// The count of a value that is known to be null: retaining and releasing it do nothing, so it
/// can stand for any number of retains.
pub const NULL: u8 = u8::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Entry {
    pub key: Key,
    pub count: u8,
    pub nullable: bool,
}

impl Entry {
    pub fn held(self) -> Held {
        match self.key {
            Key { address, limit: Some(limit) } => Held::Sequence { data: address, limit },
            Key { address, limit: None } if self.nullable => Held::Nullable(address),
            Key { address, limit: None } => Held::Block(address),
        }
    }
}

/// A multiset of keys.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Pending(pub SmallVec<[Entry; 4]>);

impl Pending {
    pub fn get(&self, key: Key) -> Option<Entry> {
        self.0.iter().copied().find(|entry| entry.key == key)
    }

    pub fn count(&self, key: Key) -> u8 {
        self.get(key).map_or(0, |entry| entry.count)
    }

    pub fn add(&mut self, added: Entry) {
        match self.0.iter_mut().find(|entry| entry.key == added.key) {
            Some(entry) => {
                entry.count = entry.count.saturating_add(added.count);
                entry.nullable |= added.nullable;
            }
            None if added.count > 0 => self.0.push(added),
            None => {}
        }
    }

    /// Takes out one of the key, if there is one.
    pub fn take(&mut self, key: Key) -> Option<Entry> {
        let at = self.0.iter().position(|entry| entry.key == key)?;
        let entry = self.0[at];
        match entry.count {
            NULL => return Some(entry),
            1 => drop(self.0.remove(at)),
            _ => self.0[at].count -= 1,
        }
        Some(Entry { count: 1, ..entry })
    }

    /// Takes out all that pass the test.
    pub fn take_all(&mut self, test: impl Fn(Key) -> bool) -> Pending {
        let (taken, kept) = self.0.iter().copied().partition(|entry| test(entry.key));
        self.0 = kept;
        Pending(taken)
    }

    /// Keeps what is in both.
    pub fn meet(&mut self, other: &Pending) {
        self.0.retain(|entry| {
            let Some(theirs) = other.get(entry.key) else { return false };
            entry.count = entry.count.min(theirs.count);
            entry.nullable |= theirs.nullable;
            true
        });
    }

    /// Keeps what is in either. Whether that added anything.
    pub fn join(&mut self, other: &Pending) -> bool {
        let mut grew = false;
        for &entry in &other.0 {
            let count = entry.count.saturating_sub(self.count(entry.key));
            self.add(Entry { count, ..entry });
            grew |= count > 0;
        }
        grew
    }
}
