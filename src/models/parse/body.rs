//! Parses effects and terms, by recursive descent to a limited depth.

use super::{Context, Definitions, MAX_PARAMETERS, Parameters, library};
use crate::models::Owner;
use crate::models::assumptions::Assumption;
use crate::models::cursor::{Cursor, Parsed};
use crate::models::{Allocation, Effect, Length, Model, Term, When};

const MAX_DEPTH: usize = 32;

/// The words that stand for a value or a length on their own.
pub const RESERVED: [&str; 8] = [
    "null", "number", "external", "mapped", "unknown", "new", "result", "pointer",
];

const EFFECTS: &str = "an effect (return, read, write, copy, keep, escape, expose, free, call, allocate, \
                       pool, library, do, returns_twice, runs_anything or nothing)";

pub struct Body<'a> {
    parameters: Parameters<'a>,
    /// The first that defines a name wins.
    scopes: [&'a Definitions; 2],
    context: &'a Context,
    budget: &'a mut usize,
    model: Model,
    depth: usize,
}

impl<'a> Body<'a> {
    pub(super) fn new(
        parameters: Parameters<'a>,
        scopes: [&'a Definitions; 2],
        context: &'a Context,
        budget: &'a mut usize,
    ) -> Self {
        Body {
            parameters,
            scopes,
            context,
            budget,
            model: Model::default(),
            depth: 0,
        }
    }

    /// The effects up to the end of the entry.
    pub fn effects(mut self, cursor: &mut Cursor) -> Parsed<Model> {
        cursor.skip_lines();
        loop {
            self.effect(cursor)?;
            if !(cursor.at_end() || cursor.at(";") || cursor.at("\n")) {
                return cursor.expected("`;` or a new line after the effect");
            }
            while cursor.eat(";") || cursor.eat("\n") {}
            if cursor.at_end() {
                return Ok(self.model);
            }
        }
    }

    /// The term that is the rest of the entry.
    pub fn whole_term(mut self, cursor: &mut Cursor) -> Parsed<Term> {
        cursor.skip_lines();
        let term = self.term(cursor)?;
        if !cursor.at_end() {
            cursor.skip_lines();
            return cursor.expected("the end of the entry");
        }
        Ok(term)
    }

    /// Adds the effects of a model that has no parameters.
    pub fn include(&mut self, cursor: &Cursor, mut model: Model) -> Parsed<()> {
        let substituted = model.substitute(&mut [], self.budget);
        substituted.or_else(|cause| cursor.mistake(cause.into()))?;
        self.merge(model);
        Ok(())
    }

    fn merge(&mut self, model: Model) {
        self.model.effects.extend(model.effects);
        self.model.pool |= model.pool;
        self.model.returns_twice |= model.returns_twice;
        self.model.runs_anything |= model.runs_anything;
        if let Some(Allocation { size }) = model.allocation {
            self.allocate(size);
        }
    }

    /// All the blocks of one call are one object, which has a size only if they agree.
    fn allocate(&mut self, size: Length) {
        let allocation = self.model.allocation.get_or_insert(Allocation { size });
        if allocation.size != size {
            allocation.size = Length::Unknown;
        }
    }

    fn effect(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let start = *cursor;
        match cursor.expect_word(EFFECTS)? {
            "nothing" => {}
            "returns_twice" => self.model.returns_twice = true,
            "runs_anything" => self.model.runs_anything = true,
            keyword @ ("allocate" | "pool") => {
                let size = self.length(cursor)?;
                self.allocate(size);
                if keyword == "pool" {
                    self.model.pool = true;
                    let block = Term::Union(vec![Term::New, Term::Null]);
                    self.model.effects.push(Effect::Return(block));
                }
            }
            "library" => {
                let name = cursor.expect_word("the library's name")?;
                self.merge(library::model(name));
            }
            "do" => {
                let name = cursor.symbol()?;
                let mut scopes = self.scopes.into_iter();
                let found = scopes.find_map(|scope| scope.reusable(name, self.context));
                let model = self.apply(cursor, name, found)?;
                self.merge(model);
            }
            "read" => loop {
                let (address, length) = self.bytes(cursor)?;
                self.model.effects.push(Effect::Read { address, length });
                if !cursor.eat(",") {
                    break;
                }
            },
            keyword => match self.flow(cursor, keyword)? {
                Some(effect) => self.model.effects.push(effect),
                None => return start.expected(EFFECTS),
            },
        }
        Ok(())
    }

    /// An effect that takes a value somewhere.
    fn flow(&mut self, cursor: &mut Cursor, keyword: &str) -> Parsed<Option<Effect>> {
        Ok(Some(match keyword {
            "return" => Effect::Return(self.term(cursor)?),
            "escape" => Effect::Escape(self.term(cursor)?),
            "expose" => Effect::Keep {
                name: String::new(),
                value: self.term(cursor)?,
            },
            "free" => Effect::Free(self.term(cursor)?),
            "write" => {
                let (address, length) = self.bytes(cursor)?;
                let value = if cursor.eat("=") {
                    self.term(cursor)?
                } else {
                    Term::Number
                };
                Effect::Write {
                    address,
                    length,
                    value,
                }
            }
            "copy" => {
                let (from, length) = self.bytes(cursor)?;
                if !cursor.eat_word("to") {
                    return cursor.expected("`to` and the address to copy to");
                }
                let to = self.term(cursor)?;
                let from = match cursor.eat_word("unless") {
                    true => Term::Unless(assumption(cursor)?, Box::new(from)),
                    false => from,
                };
                Effect::Copy { to, from, length }
            }
            "keep" => {
                let name = cursor.expect_word("a name to keep it under")?.to_owned();
                cursor.expect("=")?;
                let value = self.term(cursor)?;
                Effect::Keep { name, value }
            }
            "call" => self.call(cursor)?,
            _ => return Ok(None),
        }))
    }

    fn call(&mut self, cursor: &mut Cursor) -> Parsed<Effect> {
        let callee = self.unary(cursor)?;
        let arguments = self.arguments(cursor)?;
        let when = if cursor.eat_word("concurrently") {
            When::Concurrently
        } else if cursor.eat_word("at_exit") {
            When::AtExit
        } else {
            When::Now
        };
        Ok(Effect::Call {
            callee,
            arguments,
            when,
        })
    }

    fn arguments(&mut self, cursor: &mut Cursor) -> Parsed<Vec<Term>> {
        cursor.expect("(")?;
        let mut arguments = Vec::new();
        while !cursor.eat(")") {
            if !arguments.is_empty() && !cursor.eat(",") {
                return cursor.expected("`,` or `)`");
            }
            if arguments.len() == MAX_PARAMETERS {
                return cursor.mistake(format!("there are over {MAX_PARAMETERS} arguments"));
            }
            cursor.skip_lines();
            arguments.push(self.term(cursor)?);
        }
        Ok(arguments)
    }

    /// The definition called `name`, applied to the arguments that follow.
    fn apply(&mut self, cursor: &mut Cursor, name: &str, found: Option<&Model>) -> Parsed<Model> {
        let name = name.escape_debug();
        let Some(mut model) = found.cloned() else {
            return cursor.mistake(format!(
                "`{name}` is not a parameter, and no earlier entry defines it"
            ));
        };
        let mut arguments = self.arguments(cursor)?;
        if let Err(cause) = model.substitute(&mut arguments, self.budget) {
            return cursor.mistake(format!("cannot use `{name}`: {cause}"));
        }
        for term in model.effects.iter_mut().flat_map(Effect::terms_mut) {
            check_depth(cursor, term.measure().1)?;
        }
        Ok(model)
    }

    fn bytes(&mut self, cursor: &mut Cursor) -> Parsed<(Term, Length)> {
        let start = *cursor;
        match self.unary(cursor)? {
            Term::Contents(address, length) => Ok((*address, length)),
            _ => start.expected("some bytes, such as `p[8]`, `p[size]`, `p[..]` or `*p`"),
        }
    }

    fn length(&mut self, cursor: &mut Cursor) -> Parsed<Length> {
        if cursor.eat("..") {
            let inline = cursor.number()?;
            return Ok(inline.map_or(Length::Unknown, |bytes| Length::Buffer(bytes.into())));
        }
        if let Some(bytes) = cursor.number()? {
            return Ok(Length::Bytes(bytes.into()));
        }
        if cursor.eat_word("pointer") {
            return Ok(Length::Pointer);
        }
        let what = "a length (a number, a parameter, `n * size`, `pointer` or `..`)";
        let first = self.expect_parameter(cursor, what)?;
        if !cursor.eat("*") {
            return Ok(Length::Argument(first));
        }
        let second = self.expect_parameter(cursor, "a parameter to multiply by")?;
        Ok(Length::Product(first, second))
    }

    fn parameter(&self, name: &str) -> Option<u32> {
        let index = self.parameters.names.iter().position(|&own| own == name);
        index.filter(|_| name != "_").map(|index| index as u32)
    }

    fn expect_parameter(&self, cursor: &mut Cursor, what: &str) -> Parsed<u32> {
        let start = *cursor;
        let parameter = cursor.word().and_then(|name| self.parameter(name));
        parameter.map_or_else(|| start.expected(what), Ok)
    }

    fn term(&mut self, cursor: &mut Cursor) -> Parsed<Term> {
        let mut terms = vec![self.sum(cursor)?];
        while cursor.eat("|") {
            cursor.skip_lines();
            terms.push(self.sum(cursor)?);
        }
        Ok(Term::union(terms))
    }

    fn sum(&mut self, cursor: &mut Cursor) -> Parsed<Term> {
        let term = self.unary(cursor)?;
        let sign = if cursor.eat("+") {
            1
        } else if cursor.eat("-") {
            -1
        } else {
            return Ok(term);
        };
        match cursor.number()? {
            Some(bytes) => Ok(Term::Offset(Box::new(term), sign * i64::from(bytes))),
            None => cursor.expected("a number of bytes (`onward(p)` is any later address)"),
        }
    }

    fn unary(&mut self, cursor: &mut Cursor) -> Parsed<Term> {
        self.depth += 1;
        check_depth(cursor, self.depth)?;
        let mut term = if cursor.eat("*") {
            Term::Contents(Box::new(self.unary(cursor)?), Length::Pointer)
        } else {
            self.primary(cursor)?
        };
        while cursor.eat("[") {
            term = Term::Contents(Box::new(term), self.length(cursor)?);
            cursor.expect("]")?;
            check_depth(cursor, term.measure().1)?;
        }
        self.depth -= 1;
        Ok(term)
    }

    fn primary(&mut self, cursor: &mut Cursor) -> Parsed<Term> {
        if cursor.eat("(") {
            let term = self.term(cursor)?;
            cursor.expect(")")?;
            return Ok(term);
        }
        if cursor.eat("...") {
            if !self.parameters.variadic {
                return cursor.mistake("`...` is used, but is not among the parameters".into());
            }
            return Ok(Term::ArgumentsFrom(self.parameters.names.len() as u32));
        }
        let word = cursor.expect_word("a value")?;
        Ok(match word {
            "null" => Term::Null,
            "number" => Term::Number,
            "external" => Term::External,
            "mapped" => Term::Mapped,
            "unknown" => Term::Unknown,
            "new" => Term::New,
            "result" => Term::CallResult,
            _ => match self.parameter(word) {
                Some(index) => Term::Argument(index),
                None => self.operator(cursor, word)?,
            },
        })
    }

    /// A term of the form `name(...)`.
    fn operator(&mut self, cursor: &mut Cursor, name: &str) -> Parsed<Term> {
        const FORMAT: &str = "the parameter that is the format";
        let built_in = [
            "kept", "printed", "counted", "onward", "anywhere", "element", "symbol", "unless",
            "owned",
        ];
        let found = self.scopes.iter().find_map(|scope| scope.terms.get(name));
        // A file may be older than the last three operators, and define their names.
        if !built_in.contains(&name)
            || matches!(name, "symbol" | "unless" | "owned") && found.is_some()
        {
            return match self.apply(cursor, name, found)?.effects.pop() {
                Some(Effect::Return(term)) => Ok(term),
                _ => unreachable!("a defined term is stored as one `Return`"),
            };
        }
        cursor.expect("(")?;
        let term = match name {
            "kept" => Term::Kept(cursor.expect_word("the name it was kept under")?.to_owned()),
            "symbol" => Term::Symbols(cursor.symbol()?.to_owned()),
            "owned" => Term::Owned(owner(cursor)?),
            "unless" => {
                let assumption = assumption(cursor)?;
                cursor.expect(",")?;
                Term::Unless(assumption, Box::new(self.term(cursor)?))
            }
            "printed" => Term::Printed {
                format: self.expect_parameter(cursor, FORMAT)?,
            },
            "counted" => Term::Counted {
                format: self.expect_parameter(cursor, FORMAT)?,
            },
            "onward" => Term::Onward(Box::new(self.term(cursor)?)),
            "anywhere" => Term::Anywhere(Box::new(self.term(cursor)?)),
            _ => {
                let array = self.term(cursor)?;
                cursor.expect(",")?;
                Term::Element(Box::new(array), self.length(cursor)?)
            }
        };
        cursor.expect(")")?;
        Ok(term)
    }
}

fn assumption(cursor: &mut Cursor) -> Parsed<Assumption> {
    let start = *cursor;
    let named = cursor.hyphenated().and_then(Assumption::named);
    named.map_or_else(|| start.expected("an assumption, such as `plain-text`"), Ok)
}

fn owner(cursor: &mut Cursor) -> Parsed<Owner> {
    let start = *cursor;
    let word = cursor.expect_word("an owner, such as `errno`")?;
    let named = Owner::ALL.into_iter().find(|owner| owner.word() == word);
    named.map_or_else(|| start.expected("an owner, such as `errno`"), Ok)
}

fn check_depth(cursor: &Cursor, depth: usize) -> Parsed<()> {
    if depth > MAX_DEPTH {
        return cursor.mistake(format!("the value is nested over {MAX_DEPTH} deep"));
    }
    Ok(())
}
