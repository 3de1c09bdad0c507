//! Decodes the module-level tables of one points-to analysis.

use super::decoder::{Decoder, Keyed, malformed, number};
use super::nodes::{GlobalMap, Nodes};
use crate::stored::format::check::{self, require};
use crate::stored::format::names::analysis as key;
use crate::stored::format::rows::{self, Numbering, Row};
use crate::stored::format::{Result, Tables, damaged, packed};
use crate::stored::model::*;
use aa_llvm::{Kind, Metadata};

pub struct TableReader<'a, 'm> {
    pub decoder: &'a Decoder<'m>,
    pub records: &'a Keyed<'m>,
    pub nodes: &'a Nodes<'m>,
}

impl<'m> TableReader<'_, 'm> {
    /// `def` is the kind of the analysis's `!aa_def`.
    pub fn read(&self, def: Kind) -> Result<(Tables, GlobalMap<'m>)> {
        let decoder = self.decoder;
        let mut tables = Tables::default();
        let global = self.global_map(&mut tables)?;
        check::locations(&tables.objects, &tables.amls, &decoder.shape)?;
        for ([object], set) in self.rows(key::BACKING)? {
            let object = tables.objects.get_mut(object as usize);
            object.ok_or_else(|| malformed("a pool's backing"))?.backing = set;
        }

        let variables = (0..)
            .map(Symbol::Variable)
            .zip(decoder.code.variables.iter().copied());
        let functions = (0..)
            .map(Symbol::Function)
            .zip(decoder.code.functions.iter().map(|f| f.value));
        for (symbol, value) in variables.chain(functions) {
            if let Some(set) = value.attachment(def) {
                tables.symbols.push((symbol, self.nodes.set_id(set)?));
            }
        }
        for ([index], set) in self.rows(key::ALIASES)? {
            tables.symbols.push((Symbol::Alias(index), set));
        }
        for ([index], set) in self.rows(key::IFUNCS)? {
            tables.symbols.push((Symbol::IFunc(index), set));
        }
        for ([function, index, operand], set) in self.rows(key::CONSTANTS)? {
            let function = decoder.definition(function)?;
            let first_use = OperandRef {
                instruction: InstRef { function, index },
                operand,
            };
            tables.constants.push((first_use, set));
        }
        let [escaped] = self.records.required(key::ESCAPED)?;
        tables.escaped = self.nodes.set_id(escaped)?;
        tables.unmodelled = unmodelled(self.records, decoder)?;
        let (symbols, constants) = (&tables.symbols, &tables.constants);
        check::references(symbols, constants, &tables.unmodelled, &decoder.shape)?;
        Ok((tables, global))
    }

    /// Reads the global map, and with it the objects and locations.
    fn global_map(&self, tables: &mut Tables) -> Result<GlobalMap<'m>> {
        const WHAT: &str = "the global map";
        let [contents] = self.records.required(key::CONTENTS)?;
        let entries = self.decoder.operands(contents, WHAT)?;
        let packed = self.records.optional(key::LOCATIONS).first();
        if let Some(packed) = packed {
            packed_locations(*packed, self.decoder, tables)?;
            let is_whole = tables.amls.len() == entries.len();
            require(is_whole, "the global map does not have every location")?;
        }
        let (mut global, mut last_object) = (GlobalMap::default(), None);
        global.locations.reserve(entries.len());
        global.entries.reserve(entries.len());
        for (id, entry) in (0..).map(AmlId).zip(entries) {
            let [location, tree] = self.decoder.operands(entry, WHAT)?[..] else {
                return Err(malformed(WHAT));
            };
            let [stated, object, ref row @ ..] = self.decoder.operands(location, "a location")?[..]
            else {
                return Err(malformed("a location"));
            };
            let is_in_place = number(stated, "a location")? == id.0;
            require(is_in_place, "the global map's locations are out of order")?;
            if packed.is_none() {
                if last_object.replace(object) != Some(object) {
                    let object = self.object(object, tables.objects.len())?;
                    tables.objects.push(object);
                }
                let object = ObjectId(tables.objects.len() as u32 - 1);
                let read = |row: Row| rows::read_location(row, object);
                let known = row.get(..rows::LOCATION_ITEMS).unwrap_or(row);
                tables
                    .amls
                    .push(self.decoder.row(known, "a location", read)?);
            }
            let Below::Leaf(set) = self.nodes.tree(self.nodes.root(tree)?)?.below else {
                return Err(damaged("a global tree is not a single leaf"));
            };
            tables.contents.push(set);
            global.locations.insert(location, id);
            global.entries.insert(entry, id);
        }
        Ok(global)
    }

    fn object(&self, node: Metadata<'m>, expected_id: usize) -> Result<Object> {
        let operands = self.decoder.operands(node, "an object")?;
        let known = operands.get(..=rows::OBJECT_ITEMS).unwrap_or(&operands);
        self.decoder.row(known, "an object", |mut row| {
            require(
                row.u32()? as usize == expected_id,
                "objects are out of order",
            )?;
            rows::read_object(row, self.decoder)
        })
    }

    /// The rows of a table in which `N` numbers name something, and a set follows.
    fn rows<const N: usize>(&self, key: &str) -> Result<Vec<([u32; N], SetId)>> {
        let what = &format!("the table of {key}");
        let row = |&node| {
            let operands = self.decoder.operands(node, what)?;
            let set = self
                .nodes
                .set_id(*operands.get(N).ok_or_else(|| malformed(what))?)?;
            let mut numbers = [0; N];
            for (slot, operand) in numbers.iter_mut().zip(operands) {
                *slot = number(operand, what)?;
            }
            Ok((numbers, set))
        };
        self.records.optional(key).iter().map(row).collect()
    }
}

pub fn packed_locations(stream: Metadata, decoder: &Decoder, tables: &mut Tables) -> Result<()> {
    const WHAT: &str = "the table of locations";
    let budget = &decoder.budget;
    let bytes = packed::expand(stream.bytes().ok_or_else(|| malformed(WHAT))?, budget)?;
    let mut bytes = &bytes[..];
    while !bytes.is_empty() {
        let Record::List(group) = packed::read(&mut bytes, budget)? else {
            return Err(malformed(WHAT));
        };
        let (mut group, id) = (
            Row::new(&group, WHAT),
            ObjectId(tables.objects.len() as u32),
        );
        tables
            .objects
            .push(rows::read_object(group.list()?, decoder)?);
        tables
            .amls
            .extend(group.rest(|group| rows::read_location(group.list()?, id))?);
    }
    Ok(())
}

pub fn unmodelled<'m>(records: &Keyed<'m>, decoder: &Decoder<'m>) -> Result<Vec<Unmodelled>> {
    let one = |rows: &mut Row| {
        let mut row = rows.list()?;
        let function = decoder.function(row.u32()?)?;
        let (calls, escaping_objects) = (row.u32()?, row.u32()?);
        Ok(function.map(|function| Unmodelled {
            function,
            calls,
            escaping_objects,
        }))
    };
    let rows = records.optional(key::UNMODELLED);
    let all = decoder.row(rows, "an unmodelled function", |rows| rows.rest(one))?;
    Ok(all.into_iter().flatten().collect())
}
