//! Names that stay the same when code moves: they have no line and no instruction number.

use aa_schema::{Function, Instruction, Location, Object, Origin};
use rustc_hash::FxHashMap;

/// Less the number that a linker or an optimiser gives to one of several of a name.
fn unnumbered(mut name: &str) -> &str {
    while let Some((stem, _)) =
        (name.rsplit_once('.')).filter(|it| !it.0.is_empty() && it.1.parse::<u64>().is_ok())
    {
        name = stem;
    }
    name
}

pub fn function(function: Function) -> String {
    unnumbered(&function.demangled_name()).to_owned()
}

/// The function that the source has the instruction in.
fn owner(instruction: Instruction) -> String {
    let inlined = instruction.inlined_at().next();
    inlined.map_or_else(
        || function(instruction.function()),
        |it| it.callee().into_owned(),
    )
}

#[derive(Default)]
pub struct Objects<'r> {
    /// For each function and allocator, the lines and columns of the calls, in order.
    sites: FxHashMap<String, Vec<(u32, u32)>>,
    names: FxHashMap<Object<'r>, String>,
}

fn site(call: Instruction) -> (String, (u32, u32)) {
    let allocator = call.direct_callee().map_or("a call".into(), function);
    let place = (call.position()).map_or((0, call.index()), |it| {
        (it.line(), it.column().unwrap_or(0))
    });
    (format!("{allocator} in {}", owner(call)), place)
}

impl<'r> Objects<'r> {
    pub fn new(objects: impl Iterator<Item = Object<'r>>) -> Self {
        let mut all = Objects::default();
        for object in objects {
            if let Origin::Heap(call) | Origin::Pool(call) = object.origin() {
                let (name, place) = site(call);
                let places = all.sites.entry(name).or_default();
                if let Err(at) = places.binary_search(&place) {
                    places.insert(at, place);
                }
            }
        }
        all
    }

    /// The clones of a site that one function leads to share a name, as do all unnamed constants.
    pub fn object(&mut self, object: Object<'r>) -> &str {
        self.names
            .entry(object)
            .or_insert_with(|| match object.origin() {
                Origin::Heap(call) | Origin::Pool(call) => {
                    let (mut name, place) = site(call);
                    let earlier = self
                        .sites
                        .get(&name)
                        .and_then(|it| it.binary_search(&place).ok());
                    name.extend(
                        earlier
                            .filter(|&it| it > 0)
                            .map(|it| format!(" ({})", it + 1)),
                    );
                    // All that a wrapper allocates has one site.
                    let inlined = call.inlined_at().next().map(|_| {
                        let outer = call.inlined_at().nth(1);
                        outer.map_or_else(
                            || function(call.function()),
                            |it| it.callee().into_owned(),
                        )
                    });
                    name.extend(
                        inlined
                            .or(object.context().next().map(owner))
                            .map(|it| format!(" from {it}")),
                    );
                    name
                }
                Origin::Stack(slot)
                    if object.name().contains([' ', '%', '#']) || object.name().is_empty() =>
                {
                    format!("a temporary of {}", owner(slot))
                }
                Origin::Stack(slot) => format!(
                    "{}:{}",
                    function(slot.function()),
                    unnumbered(object.name())
                ),
                Origin::Function(it) => function(it),
                Origin::Variadic(it) => format!("the variadic arguments of {}", function(it)),
                Origin::ByValue(it) => format!(
                    "a by-value argument of {}",
                    it.function().map(function).unwrap_or_default()
                ),
                Origin::Global(_)
                    if [".str", "str.", "anon.", "alloc_", "@", ".L"]
                        .iter()
                        .any(|it| object.name().starts_with(it)) =>
                {
                    "a constant".into()
                }
                _ => unnumbered(object.name()).to_owned(),
            })
    }

    /// Offsets move with the layout, so only a named field is told from its object.
    pub fn location(&mut self, location: Location<'r>) -> String {
        let object = self.object(location.object());
        match location.field() {
            Some(field) => format!("{object}, {field}"),
            None => object.to_owned(),
        }
    }
}
