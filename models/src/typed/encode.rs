//! Writes observations as rows of a model's inputs.

use serde::ser::{self, Impossible, Serialize};

use super::{TENSOR, flat, mismatch::Mismatch, scalar::Scalar};
use crate::{
    model::{Dim, Port, names},
    tensor::{Data, Tensor},
};

type Outcome<T = ()> = Result<T, Mismatch>;

/// Rows of one shape, with a tensor for each input.
pub(crate) struct Inputs<'a> {
    ports: &'a [Port],
    columns: Vec<Column>,
    rows: usize,
}

struct Column {
    data: Data,
    /// The shape of the first row.
    first: Vec<usize>,
    /// The shape of the row being written. An axis is unknown until one of its lists has ended.
    shape: Vec<Option<usize>>,
    depth: usize,
    has_values: bool,
    is_given: bool,
}

impl<'a> Inputs<'a> {
    pub fn new(ports: &'a [Port]) -> Self {
        let column = |port: &Port| {
            let data = Data::empty(port.element());
            Column { data, first: Vec::new(), shape: Vec::new(), depth: 0, has_values: false, is_given: false }
        };
        Self { ports, columns: ports.iter().map(column).collect(), rows: 0 }
    }

    /// Takes observations up to the first of another shape, and says how many. An error comes with its row.
    pub fn fill<O: Serialize>(&mut self, observations: &[O]) -> Result<usize, (usize, Mismatch)> {
        for observation in observations {
            if let [Column { data: Data::F32(values), first, .. }] = &mut self.columns[..]
                && let [length] = first[..]
                && flat::append(values, length, observation)
            {
                self.rows += 1;
                continue;
            }
            self.write(observation).map_err(|why| (self.rows, why))?;
            if self.rows == 0 {
                for column in &mut self.columns {
                    column.first = column.shape.iter().flatten().copied().collect();
                }
            } else if !self.columns.iter().all(Column::is_like_first) {
                break;
            }
            self.rows += 1;
        }
        Ok(self.rows)
    }

    pub fn finish(self) -> Vec<Tensor> {
        let tensor = |(Column { mut data, mut first, .. }, port): (Column, &Port)| {
            // scikit-learn declares each column of a table as a matrix that is one wide.
            if first.is_empty() && matches!(port.shape(), Some([_, Dim::Fixed(1)])) {
                first.push(1);
            }
            first.insert(0, self.rows);
            data.truncate(first.iter().product());
            Tensor { shape: first, data }
        };
        self.columns.into_iter().zip(self.ports).map(tensor).collect()
    }

    #[inline]
    fn write(&mut self, observation: &impl Serialize) -> Outcome {
        for column in &mut self.columns {
            column.shape.clear();
            column.has_values = false;
            column.is_given = false;
        }
        observation.serialize(Writer { inputs: self, port: None, is_flat: false })?;
        match self.columns.iter().position(|column| !column.is_given) {
            None => Ok(()),
            Some(port) => Err(self.wrong_inputs(&format!("`{}` is missing", self.ports[port].name()))),
        }
    }

    #[inline(never)]
    fn close_all(&mut self, port: usize, shape: &[usize]) -> Outcome {
        shape.iter().rev().try_for_each(|&size| self.at(port, |column| column.close(size)))
    }

    fn named(&self, name: &str) -> Outcome<usize> {
        let port = self.ports.iter().position(|port| port.name() == name);
        port.ok_or_else(|| self.wrong_inputs(&format!("`{name}` is none of them")))
    }

    #[cold]
    fn wrong_inputs(&self, fault: &str) -> Mismatch {
        Mismatch::new(format!("its inputs are {}, and {fault}; give each, by name or in order", names(self.ports)))
    }

    #[cold]
    fn wrong_length(&self, length: usize) -> Mismatch {
        self.wrong_inputs(&format!("the observation is a list of {length}"))
    }

    #[inline(always)]
    fn at(&mut self, port: usize, write: impl FnOnce(&mut Column) -> Outcome) -> Outcome {
        let Some(column) = self.columns.get_mut(port) else { return Err(self.wrong_inputs("more are given")) };
        column.is_given = true;
        write(column).map_err(|why| why.at("input", &self.ports[port]))
    }
}

impl Column {
    #[inline]
    fn is_like_first(&self) -> bool {
        self.shape.len() == self.first.len()
            && self.shape.iter().zip(&self.first).all(|(now, &first)| *now == Some(first))
    }

    #[inline]
    fn open(&mut self) -> Outcome {
        if self.depth == self.shape.len() {
            if self.has_values {
                return Err(ragged());
            }
            self.shape.push(None);
        }
        self.depth += 1;
        Ok(())
    }

    #[inline]
    fn close(&mut self, length: usize) -> Outcome {
        self.depth -= 1;
        if *self.shape[self.depth].get_or_insert(length) == length { Ok(()) } else { Err(ragged()) }
    }

    #[inline]
    fn values(&mut self) -> Outcome<&mut Data> {
        self.has_values = true;
        if self.depth == self.shape.len() { Ok(&mut self.data) } else { Err(ragged()) }
    }
}

#[cold]
fn ragged() -> Mismatch {
    Mismatch::new("the lists in one row differ in length or depth; make them alike")
}

/// Writes one value: a whole observation until a `port` is chosen.
struct Writer<'w, 'a> {
    inputs: &'w mut Inputs<'a>,
    port: Option<usize>,
    /// The value is a [`Tensor`]'s data, whose axes are open already.
    is_flat: bool,
}

/// Writes the members of a list, struct or map.
struct Members<'w, 'a> {
    inputs: &'w mut Inputs<'a>,
    role: Role,
    port: usize,
    count: usize,
}

enum Role {
    /// Each member is one of the model's inputs.
    Ports,
    /// The members lie along one axis.
    Axis,
    /// The members add no axis.
    Plain,
    /// The members are a [`Tensor`]'s shape, kept here, and its data.
    Tensor(Vec<usize>),
}

impl<'w, 'a> Writer<'w, 'a> {
    /// Most values are floats for a tensor of floats. That case is small enough to be inlined into the user's type.
    #[inline(always)]
    fn scalar(self, value: Scalar<'_>) -> Outcome {
        if let (Scalar::Single(value), Some(column)) = (value, self.inputs.columns.get_mut(self.port.unwrap_or(0)))
            && let (Data::F32(values), true) = (&mut column.data, column.depth == column.shape.len())
        {
            column.has_values = true;
            column.is_given = true;
            values.push(value);
            return Ok(());
        }
        self.convert(value)
    }

    #[inline(never)]
    fn convert(self, value: Scalar<'_>) -> Outcome {
        self.inputs.at(self.port.unwrap_or(0), |column| value.push_to(column.values()?))
    }

    #[inline(always)]
    fn members(self, role: Role) -> Outcome<Members<'w, 'a>> {
        let port = self.port.unwrap_or(0);
        if let Role::Axis = role {
            self.inputs.at(port, Column::open)?;
        }
        Ok(Members { inputs: self.inputs, role, port, count: 0 })
    }

    #[inline(always)]
    fn list(self, length: Option<usize>) -> Outcome<Members<'w, 'a>> {
        let ports = self.inputs.ports.len();
        if let Some(length) = length.filter(|&length| self.port.is_none() && ports > 1 && length != ports) {
            return Err(self.inputs.wrong_length(length));
        }
        let role = match self.port {
            None if ports > 1 => Role::Ports,
            _ if self.is_flat => Role::Plain,
            _ => Role::Axis,
        };
        self.members(role)
    }

    fn refuse<T>(self, what: &str) -> Outcome<T> {
        Err(Mismatch::new(format!("{what} cannot be an input; give numbers, booleans or strings, or lists of them")))
    }
}

macro_rules! scalars {
    ($($method:ident($rust:ty) $variant:ident,)+) => {$(
        #[inline]
        fn $method(self, value: $rust) -> Outcome {
            self.scalar(Scalar::$variant(value.into()))
        }
    )+};
}

impl<'w, 'a> ser::Serializer for Writer<'w, 'a> {
    type Ok = ();
    type Error = Mismatch;
    type SerializeSeq = Members<'w, 'a>;
    type SerializeTuple = Members<'w, 'a>;
    type SerializeTupleStruct = Members<'w, 'a>;
    type SerializeMap = Members<'w, 'a>;
    type SerializeStruct = Members<'w, 'a>;
    type SerializeTupleVariant = Impossible<(), Mismatch>;
    type SerializeStructVariant = Impossible<(), Mismatch>;

    scalars! {
        serialize_bool(bool) Bool, serialize_f32(f32) Single, serialize_f64(f64) Double, serialize_str(&str) Text,
        serialize_i8(i8) Integer, serialize_i16(i16) Integer, serialize_i32(i32) Integer, serialize_i64(i64) Integer,
        serialize_u8(u8) Integer, serialize_u16(u16) Integer, serialize_u32(u32) Integer, serialize_u64(u64) Integer,
    }

    fn serialize_char(self, value: char) -> Outcome {
        self.scalar(Scalar::Text(value.encode_utf8(&mut [0; 4])))
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Outcome {
        let role = if self.is_flat { Role::Plain } else { Role::Axis };
        let mut members = self.members(role)?;
        members.inputs.at(members.port, |column| {
            match column.values()? {
                Data::U8(values) => values.extend(bytes),
                Data::F32(values) => values.extend(bytes.iter().map(|&byte| f32::from(byte))),
                data => return bytes.iter().try_for_each(|&byte| Scalar::Integer(byte.into()).push_to(data)),
            }
            Ok(())
        })?;
        members.count = bytes.len();
        members.finish()
    }

    /// A missing value is NaN, as imputers expect.
    fn serialize_none(self) -> Outcome {
        self.scalar(Scalar::Single(f32::NAN))
    }

    fn serialize_unit(self) -> Outcome {
        self.serialize_none()
    }

    fn serialize_unit_struct(self, name: &'static str) -> Outcome {
        self.refuse(name)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        value.serialize(self)
    }

    fn serialize_unit_variant(self, _: &'static str, index: u32, variant: &'static str) -> Outcome {
        self.inputs.at(self.port.unwrap_or(0), |column| match column.values()? {
            data @ Data::String(_) => Scalar::Text(variant).push_to(data),
            data => Scalar::Integer(index.into()).push_to(data),
        })
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, value: &T) -> Outcome {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(self, _: &str, _: u32, _: &str, value: &T) -> Outcome {
        value.serialize(self)
    }

    #[inline]
    fn serialize_seq(self, length: Option<usize>) -> Outcome<Members<'w, 'a>> {
        self.list(length)
    }

    #[inline]
    fn serialize_tuple(self, length: usize) -> Outcome<Members<'w, 'a>> {
        self.list(Some(length))
    }

    fn serialize_tuple_struct(self, _: &'static str, length: usize) -> Outcome<Members<'w, 'a>> {
        self.list(Some(length))
    }

    fn serialize_map(self, _: Option<usize>) -> Outcome<Members<'w, 'a>> {
        if self.port.is_none() { self.members(Role::Ports) } else { self.refuse("a map") }
    }

    #[inline]
    fn serialize_struct(self, name: &'static str, fields: usize) -> Outcome<Members<'w, 'a>> {
        match (self.port, self.inputs.ports.len(), fields) {
            _ if name == TENSOR => self.members(Role::Tensor(Vec::new())),
            (None, 1, 1) => self.members(Role::Plain),
            _ => self.list(None),
        }
    }

    fn serialize_tuple_variant(self, name: &str, _: u32, _: &str, _: usize) -> Outcome<Self::SerializeTupleVariant> {
        self.refuse(name)
    }

    fn serialize_struct_variant(self, name: &str, _: u32, _: &str, _: usize) -> Outcome<Self::SerializeStructVariant> {
        self.refuse(name)
    }
}

impl Members<'_, '_> {
    #[inline]
    fn write<T: Serialize + ?Sized>(&mut self, value: &T) -> Outcome {
        self.count += 1;
        let is_flat = matches!(self.role, Role::Tensor(_));
        value.serialize(Writer { inputs: self.inputs, port: Some(self.port), is_flat })
    }

    #[inline]
    fn next<T: Serialize + ?Sized>(&mut self, value: &T) -> Outcome {
        if let Role::Ports = self.role {
            self.port = self.count;
        }
        self.write(value)
    }

    #[inline(always)]
    fn finish(self) -> Outcome {
        match self.role {
            Role::Ports | Role::Plain => Ok(()),
            Role::Axis => self.inputs.at(self.port, |column| column.close(self.count)),
            Role::Tensor(shape) => self.inputs.close_all(self.port, &shape),
        }
    }
}

/// Reads a small value whose type serde hides.
fn reveal<T: serde::de::DeserializeOwned>(value: impl Serialize) -> Outcome<T> {
    serde_json::to_value(value).and_then(serde_json::from_value).map_err(Mismatch::new)
}

macro_rules! lists {
    ($($list:ident::$method:ident),+) => {$(
        impl ser::$list for Members<'_, '_> {
            type Ok = ();
            type Error = Mismatch;

            #[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, value: &T) -> Outcome {
                self.next(value)
            }

            #[inline]
            fn end(self) -> Outcome {
                self.finish()
            }
        }
    )+};
}

lists!(SerializeSeq::serialize_element, SerializeTuple::serialize_element, SerializeTupleStruct::serialize_field);

impl ser::SerializeStruct for Members<'_, '_> {
    type Ok = ();
    type Error = Mismatch;

    #[inline]
    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Outcome {
        match &mut self.role {
            Role::Ports => self.port = self.inputs.named(name)?,
            Role::Tensor(shape) if name == "shape" => {
                *shape = reveal(value)?;
                return shape.iter().try_for_each(|_| self.inputs.at(self.port, Column::open));
            }
            _ => {}
        }
        self.write(value)
    }

    #[inline]
    fn end(self) -> Outcome {
        self.finish()
    }
}

impl ser::SerializeMap for Members<'_, '_> {
    type Ok = ();
    type Error = Mismatch;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Outcome {
        self.port = self.inputs.named(&reveal::<String>(key)?)?;
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Outcome {
        self.write(value)
    }

    fn end(self) -> Outcome {
        self.finish()
    }
}
