//! Parses the entries of a models file. [`body`] parses their effects and terms.

mod body;
mod function;
mod library;

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cursor::{Cursor, Parsed, entries};
use super::table::Table;
use super::{Effect, Mistake, Model, Systems, Term};
use body::Body;
use function::Context;
pub use function::Function;

/// A file that is not a models file at all should not fill the screen.
const MAX_MISTAKES: usize = 20;
const MAX_PARAMETERS: usize = 256;
const MAX_NAME_BYTES: usize = 4096;
/// The terms that one file's uses of definitions may expand to. Each use can double them.
const MAX_EXPANSION: usize = 1_000_000;

#[derive(Clone, Debug, Default)]
pub struct Definitions {
    pub functions: Table<Function>,
    pub variables: Table<Term>,
    /// From `state NAME: FUNCTIONS`: the names and patterns of all that reach what is kept there.
    pub states: FxHashMap<String, Vec<String>>,
    /// From `hooks NAME: FUNCTIONS`: those after which the models that use the name do not hold.
    pub hooks: FxHashMap<String, Vec<String>>,
    /// From `define NAME(...): EFFECTS`.
    effects: FxHashMap<String, Model>,
    /// From `define NAME(...) = TERM`, as a model that returns the term.
    terms: FxHashMap<String, Model>,
    /// From `name NAME = TEXT`.
    abbreviations: FxHashMap<String, String>,
    /// How many of `functions` were deferred.
    deferred: usize,
}

impl Definitions {
    pub fn function(&self, name: &str, system: Systems) -> Option<&Model> {
        Some(self.functions.get(name, system)?.model(self))
    }

    /// What `do name` means in `context`: the latest model that holds for all its systems, or else
    /// the first.
    fn reusable(&self, name: &str, context: &Context) -> Option<&Model> {
        let versions = || (self.functions.versions(name)).filter(|it| it.1.order() < context.order);
        self.effects.get(name).or_else(|| {
            let covering = versions().rfind(|it| it.0.covers(context.systems));
            Some(covering.or_else(|| versions().next())?.1.model(self))
        })
    }
}

/// Whose file it is.
#[derive(Clone, Copy, PartialEq)]
pub enum Author {
    /// Its entries start out as holding for any system.
    User,
    /// Its entries start out as holding for glibc, and its functions are parsed on demand.
    Builtin,
}

/// Adds the entries of `text` to `own`. They may use what `own` and `inherited` define.
pub fn file(
    text: &str,
    author: Author,
    own: &mut Definitions,
    inherited: &Definitions,
) -> Result<(), Vec<Mistake>> {
    if let Some(at) = text.find('\0') {
        let cause = "this is binary data, not a text file of models".into();
        return Err(vec![Mistake {
            line: text[..at].matches('\n').count() + 1,
            cause,
        }]);
    }
    let mut file = File {
        own,
        inherited,
        author,
        context: Context {
            common: Arc::default(),
            systems: match author {
                Author::User => Systems::ANY,
                Author::Builtin => Systems::GLIBC,
            },
            order: usize::MAX,
        },
        first_lines: FxHashMap::default(),
        budget: MAX_EXPANSION,
    };
    let mistakes: Vec<Mistake> = entries(text)
        .iter()
        .filter_map(|entry| file.entry(&mut Cursor::new(entry)).err())
        .take(MAX_MISTAKES)
        .collect();
    if mistakes.is_empty() {
        Ok(())
    } else {
        Err(mistakes)
    }
}

struct File<'a> {
    own: &'a mut Definitions,
    inherited: &'a Definitions,
    author: Author,
    context: Context,
    first_lines: FxHashMap<String, SmallVec<[(Systems, usize); 1]>>,
    budget: usize,
}

#[derive(Default)]
struct Parameters<'a> {
    names: Vec<&'a str>,
    variadic: bool,
}

impl File<'_> {
    fn entry(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let mut after = *cursor;
        let keyword = after.symbol()?;
        // A function may be called `name`.
        let is_function = after.at("(") || after.at(",");
        match keyword {
            "define" if !is_function => self.define(&mut after),
            "each" if !is_function => self.each(&mut after),
            "name" if !is_function => self.abbreviation(&mut after),
            "state" if !is_function => self.lists(&mut after, |own| &mut own.states),
            "hooks" if !is_function => self.lists(&mut after, |own| &mut own.hooks),
            "systems" if !is_function => {
                after.expect(":")?;
                self.context.systems = Systems::parse(&mut after)?;
                Ok(())
            }
            "variable" if !is_function => self.variable(&mut after),
            _ => self.function(cursor),
        }
    }

    fn body<'b>(&'b mut self, parameters: Parameters<'b>) -> Body<'b> {
        let scopes = [&*self.own, self.inherited];
        Body::new(parameters, scopes, &self.context, &mut self.budget)
    }

    fn function(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let start = *cursor;
        let names = self.names(cursor)?;
        let model = Arc::new(if self.author == Author::Builtin {
            self.own.deferred += 1;
            let context = Context {
                order: self.own.deferred,
                ..self.context.clone()
            };
            Function::deferred(cursor.rest(), context)
        } else {
            let scopes = [&*self.own, self.inherited];
            function::parse(start, cursor, scopes, &self.context, &mut self.budget)?.into()
        });
        for name in names {
            self.own
                .functions
                .insert(name, self.context.systems, model.clone());
        }
        Ok(())
    }

    fn variable(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let names = self.names(cursor)?;
        cursor.expect(":")?;
        let mut term = self.body(Parameters::default()).whole_term(cursor)?;
        let mut of_a_call = false;
        term.visit(&mut |term| of_a_call |= matches!(term, Term::New | Term::CallResult));
        if of_a_call {
            return cursor.mistake("a variable cannot hold `new` or `result`".into());
        }
        let term = Arc::new(term);
        for name in names {
            self.own
                .variables
                .insert(name, self.context.systems, term.clone());
        }
        Ok(())
    }

    fn define(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let name = cursor.expect_word("a name to define")?.to_owned();
        let parameters = parameters(cursor)?;
        if cursor.eat("=") {
            let term = self.body(parameters).whole_term(cursor)?;
            let model = Model {
                effects: vec![Effect::Return(term)],
                ..Model::default()
            };
            self.own.terms.insert(name, model);
        } else if cursor.eat(":") {
            let model = self.body(parameters).effects(cursor)?;
            self.own.effects.insert(name, model);
        } else {
            return cursor.expected("`:` and effects, or `=` and a value");
        }
        Ok(())
    }

    fn each(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        cursor.expect(":")?;
        self.context.common = Arc::new(self.body(Parameters::default()).effects(cursor)?);
        Ok(())
    }

    /// Adds the functions of an entry `NAMES: FUNCTIONS` to those of each name.
    fn lists(
        &mut self,
        cursor: &mut Cursor,
        lists: fn(&mut Definitions) -> &mut FxHashMap<String, Vec<String>>,
    ) -> Parsed<()> {
        let names = self.symbols(cursor)?;
        if names.len() > MAX_PARAMETERS {
            return cursor.mistake(format!("there are over {MAX_PARAMETERS} names"));
        }
        cursor.expect(":")?;
        let functions = self.symbols(cursor)?;
        if !cursor.at_end() {
            return cursor.expected("`,` or the end of the entry");
        }
        for name in names {
            let known = lists(self.own).entry(name).or_default();
            known.extend_from_slice(&functions);
        }
        Ok(())
    }

    fn symbols(&self, cursor: &mut Cursor) -> Parsed<Vec<String>> {
        let mut symbols = Vec::new();
        while symbols.is_empty() || cursor.eat(",") {
            cursor.skip_lines();
            symbols.push(self.symbol(cursor)?);
        }
        Ok(symbols)
    }

    fn abbreviation(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let name = cursor.expect_word("a name for the text")?;
        cursor.expect("=")?;
        let text = self.symbol(cursor)?;
        if !cursor.at_end() {
            return cursor.expected("the end of the entry");
        }
        self.own.abbreviations.insert(name.to_owned(), text);
        Ok(())
    }

    fn names(&mut self, cursor: &mut Cursor) -> Parsed<Vec<String>> {
        let mut names = Vec::new();
        loop {
            let name = self.symbol(cursor)?;
            let earlier = self.first_lines.entry(name.clone()).or_default();
            if let Some((_, line)) = earlier
                .iter()
                .find(|it| !self.context.systems.may_follow(it.0))
            {
                let name = name.escape_debug();
                return cursor.mistake(format!("`{name}` already has a model, on line {line}"));
            }
            earlier.push((self.context.systems, cursor.line()));
            names.push(name);
            if !cursor.eat(",") {
                return Ok(names);
            }
            cursor.skip_lines();
        }
    }

    /// A symbol's name, with each `{abbreviation}` spelled out.
    fn symbol(&self, cursor: &mut Cursor) -> Parsed<String> {
        let mut parts = cursor.symbol()?.split('{');
        let mut name = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let Some((key, after)) = part.split_once('}') else {
                return cursor.mistake("a `{` in a name has no `}`".into());
            };
            let own = self.own.abbreviations.get(key);
            let Some(text) = own.or_else(|| self.inherited.abbreviations.get(key)) else {
                let key = key.escape_debug();
                return cursor.mistake(format!("no `name {key} = ...` comes before this"));
            };
            name.extend([text, after]);
            if name.len() > MAX_NAME_BYTES {
                return cursor.mistake(format!("the name expands to over {MAX_NAME_BYTES} bytes"));
            }
        }
        Ok(name)
    }
}

fn parameters<'a>(cursor: &mut Cursor<'a>) -> Parsed<Parameters<'a>> {
    if !cursor.eat("(") {
        return cursor.expected("`(` and the parameters' names");
    }
    let mut parameters = Parameters::default();
    while !cursor.eat(")") {
        if !parameters.names.is_empty() && !cursor.eat(",") {
            return cursor.expected("`,` or `)` (parameters have no types)");
        }
        cursor.skip_lines();
        if cursor.eat("...") {
            parameters.variadic = true;
            cursor.expect(")")?;
            break;
        }
        let name = cursor.expect_word("a parameter's name")?;
        if body::RESERVED.contains(&name) {
            return cursor.mistake(format!(
                "`{name}` has a meaning, so cannot name a parameter"
            ));
        }
        if name != "_" && parameters.names.contains(&name) {
            return cursor.mistake(format!("two parameters are called `{name}`"));
        }
        if parameters.names.len() == MAX_PARAMETERS {
            return cursor.mistake(format!("there are over {MAX_PARAMETERS} parameters"));
        }
        parameters.names.push(name);
    }
    Ok(parameters)
}
