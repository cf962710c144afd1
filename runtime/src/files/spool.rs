//! Keeping bytes on the disk, where there may be more of them than fit in memory.

use std::{
    borrow::Cow,
    fmt,
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    sync::{Arc, Mutex, Once},
};

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{SeqAccess, Visitor},
};
use serde_bytes::ByteBuf;

use crate::base::{
    error::{Error, Result},
    parallel::lock,
};

/// So many bytes are not worth a file.
const MOST_HELD: usize = 2 << 20;

/// Bytes that never change, in memory or in a [`Spool`]'s file.
#[derive(Clone)]
pub(crate) struct Blob(Storage);

#[derive(Clone)]
enum Storage {
    Memory(Arc<Vec<u8>>),
    File { file: Arc<Mutex<File>>, offset: u64, length: usize },
}

impl Blob {
    pub fn in_memory(bytes: Vec<u8>) -> Self {
        Self(Storage::Memory(Arc::new(bytes)))
    }

    pub fn size(&self) -> usize {
        match &self.0 {
            Storage::Memory(bytes) => bytes.capacity(),
            Storage::File { length, .. } => *length,
        }
    }

    pub fn read(&self) -> Result<Cow<'_, [u8]>> {
        match &self.0 {
            Storage::Memory(bytes) => Ok(Cow::Borrowed(bytes)),
            Storage::File { file, offset, length } => {
                let mut file = lock(file);
                let mut bytes = vec![0; *length];
                let read = file.seek(SeekFrom::Start(*offset)).and_then(|_| file.read_exact(&mut bytes));
                read.map_err(|cause| Error::reading(&std::env::temp_dir(), &cause))?;
                Ok(Cow::Owned(bytes))
            }
        }
    }
}

impl Serialize for Blob {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.read().map_err(serde::ser::Error::custom)?)
    }
}

impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        ByteBuf::deserialize(deserializer).map(|bytes| Spool::default().add(bytes.into_vec()))
    }
}

/// Makes blobs: the first in memory, and the rest in a temporary file that has no name and goes with the last of them.
#[derive(Default)]
pub(crate) struct Spool {
    held: usize,
    file: Option<Arc<Mutex<File>>>,
}

impl Spool {
    /// Bytes that the disk does not take stay in memory, with a warning.
    pub fn add(&mut self, bytes: Vec<u8>) -> Blob {
        static WARNING: Once = Once::new();
        if self.held + bytes.len() > MOST_HELD {
            match self.write(&bytes) {
                Ok(blob) => return blob,
                Err(cause) => WARNING.call_once(|| {
                    let folder = std::env::temp_dir();
                    tracing::warn!(
                        "a checkpoint stays in memory, since {} does not take it ({cause}); name a folder with room in \
                         TMPDIR",
                        folder.display()
                    );
                }),
            }
        }
        self.held += bytes.len();
        Blob::in_memory(bytes)
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<Blob> {
        let shared = match &self.file {
            Some(file) => file,
            None => self.file.insert(Arc::new(Mutex::new(tempfile::tempfile()?))),
        };
        let mut file = lock(shared);
        let offset = file.seek(SeekFrom::End(0))?;
        file.write_all(bytes)?;
        Ok(Blob(Storage::File { file: shared.clone(), offset, length: bytes.len() }))
    }
}

/// Reads a list of byte strings into one spool.
pub(crate) fn spool_all<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Blob>, D::Error> {
    deserializer.deserialize_seq(Spool::default())
}

impl<'de> Visitor<'de> for Spool {
    type Value = Vec<Blob>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of byte strings")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Vec<Blob>, A::Error> {
        let mut blobs = Vec::new();
        while let Some(bytes) = items.next_element::<ByteBuf>()? {
            blobs.push(self.add(bytes.into_vec()));
        }
        Ok(blobs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blobs_come_back_in_any_order_and_outlive_their_spool() {
        let contents = |number: u8| vec![number; MOST_HELD / 3 + usize::from(number)];
        let mut spool = Spool::default();
        let mut blobs = Vec::new();
        for number in 0..6 {
            blobs.push(spool.add(contents(number)));
            assert!(*blobs[usize::from(number / 2)].read().unwrap() == contents(number / 2));
        }
        assert!(spool.held <= MOST_HELD && spool.file.is_some());
        drop(spool);
        assert!((0..6).rev().all(|number| *blobs[usize::from(number)].read().unwrap() == contents(number)));
    }
}
