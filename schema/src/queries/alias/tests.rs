//! The alias query on made-up annotations, against a byte-by-byte model.

use super::{AliasAnswer, Scope};
use crate::Reader;
use crate::stored::model::*;
use aa_llvm::Owned;
use roaring::RoaringBitmap;

const MODULE: &str = "
define void @f(ptr %p, ptr %q) {
  ret void
}
define void @g() {
  call void @f(ptr null, ptr null)
  call void @f(ptr null, ptr null)
  call void @f(ptr null, ptr null)
  ret void
}";

/// The annotations of [`MODULE`], under construction.
struct Made(PointsTo);

impl Made {
    fn new() -> Made {
        let mut made = Made(PointsTo {
            name: "full".into(),
            sets: vec![RoaringBitmap::new()],
            ..PointsTo::default()
        });
        made.object(Origin::Null, &[], SetId::EMPTY);
        made.object(Origin::External, &[], SetId::EMPTY);
        made
    }

    /// Gives the object's first location.
    fn object(&mut self, origin: Origin, places: &[Place], backing: SetId) -> u32 {
        let (first, object) = (
            self.0.amls.len() as u32,
            ObjectId(self.0.objects.len() as u32),
        );
        for &place in places.iter().chain(&[Place::Rest]) {
            self.0.amls.push(Aml {
                object,
                place,
                single_cell: false,
                field: None,
            });
            self.0.contents.push(SetId::EMPTY);
        }
        self.0.objects.push(Object {
            origin,
            context: Vec::new(),
            name: String::new(),
            size: None,
            type_name: None,
            position: None,
            backing,
        });
        first
    }

    fn heap(&mut self, places: &[Place]) -> u32 {
        self.object(Origin::Heap(call(0)), places, SetId::EMPTY)
    }

    fn set(&mut self, locations: &[u32]) -> SetId {
        self.0.sets.push(locations.iter().collect());
        SetId(self.0.sets.len() as u32 - 1)
    }

    fn plain(&mut self, locations: &[u32]) -> ValueAnswer {
        ValueAnswer {
            set: self.set(locations),
            by_context: None,
        }
    }

    /// One location for each caller; `None` is all others.
    fn by_caller(&mut self, leaves: &[(Option<u32>, u32)]) -> ValueAnswer {
        let mut add = |site, below| {
            self.0.trees.push(Tree { site, below });
            TreeId(self.0.trees.len() as u32 - 1)
        };
        let first_set = self.0.sets.len() as u32;
        let children = (leaves.iter().zip(first_set..))
            .map(|(&(caller, _), set)| add(caller.map(call), Below::Leaf(SetId(set))))
            .collect();
        let root = add(None, Below::Children(children));
        let locations: Vec<u32> = leaves.iter().map(|&(_, location)| location).collect();
        for &location in &locations {
            self.set(&[location]);
        }
        ValueAnswer {
            set: self.set(&locations),
            by_context: Some(root),
        }
    }

    fn alias(
        &self,
        module: &Owned,
        arguments: [ValueAnswer; 2],
        sizes: [u64; 2],
    ) -> (AliasAnswer, Scope) {
        let function = |arguments: &[ValueAnswer], length| FunctionAnswers {
            reached: true,
            arguments: arguments.to_vec(),
            instructions: vec![ValueAnswer::default(); length],
            ..FunctionAnswers::default()
        };
        let functions = vec![function(&arguments, 1), function(&[], 4)];
        let annotations = Some(Annotations {
            points_to: vec![PointsTo {
                functions,
                ..self.0.clone()
            }],
            ..Annotations::default()
        });
        let reader =
            Reader::from_owned(Owned::copy_of(module.module()), None, annotations).unwrap();
        let [p, q] = ["f:%p", "f:%q"].map(|name| reader.value(name).unwrap());
        let ask = |a, size_a, b, size_b| {
            let alias = reader
                .answers()
                .alias(a, Some(size_a), b, Some(size_b))
                .unwrap();
            (alias.answer, alias.scope)
        };
        assert_eq!(ask(p, 1, p, 1).0, AliasAnswer::Must);
        assert_eq!(ask(p, sizes[0], q, sizes[1]), ask(q, sizes[1], p, sizes[0]));
        ask(p, sizes[0], q, sizes[1])
    }

    fn may_alias(&mut self, module: &Owned, first: &[u32], second: &[u32]) -> bool {
        let arguments = [self.plain(first), self.plain(second)];
        self.alias(module, arguments, [1, 1]).0 == AliasAnswer::May
    }
}

fn call(index: u32) -> InstRef {
    InstRef { function: 1, index }
}

fn module() -> Owned<'static> {
    aa_llvm::input::load_bytes(MODULE.as_bytes(), "made.ll")
        .unwrap()
        .0
}

fn owner(places: &[Place], offset: u64) -> usize {
    let holds = |place: &Place| match *place {
        Place::Offset(at) => at == offset,
        Place::Folded {
            start,
            stride,
            count,
        } => (offset.checked_sub(start))
            .is_some_and(|d| d % stride == 0 && count.is_none_or(|n| d / stride < n)),
        Place::Rest => true,
    };
    places.iter().position(holds).unwrap_or(places.len())
}

#[test]
fn accesses_that_share_a_byte_are_never_apart() {
    let module = module();
    let mut random = fastrand::Rng::with_seed(7);
    let mut apart = 0;
    for _ in 0..3000 {
        let mut places: Vec<Place> = Vec::new();
        for _ in 0..random.usize(1..5) {
            let start = random.u64(0..24);
            if owner(&places, start) == places.len() {
                let (stride, count) = (random.u64(1..17), random.bool().then(|| random.u64(1..5)));
                let folded = Place::Folded {
                    start,
                    stride,
                    count,
                };
                places.push(if random.bool() {
                    Place::Offset(start)
                } else {
                    folded
                });
            }
        }
        let chosen = [(); 2].map(|()| random.usize(0..=places.len()));
        let sizes = [(); 2].map(|()| [1, 2, 4, 8, 100][random.usize(0..5)]);
        let owners: Vec<usize> = (0..300).map(|offset| owner(&places, offset)).collect();
        let starts = chosen.map(|own| {
            (0..300)
                .filter(|&at| owners[at as usize] == own)
                .collect::<Vec<u64>>()
        });
        let meet = |a: u64, b: u64| a < b + sizes[1] && b < a + sizes[0];
        let overlap = starts[0]
            .iter()
            .any(|&a| starts[1].iter().any(|&b| meet(a, b)));

        let mut made = Made::new();
        let first = made.heap(&places);
        let arguments = chosen.map(|own| made.plain(&[first + own as u32]));
        let is_apart = made.alias(&module, arguments, sizes).0 == AliasAnswer::No;
        let case = format!("{places:?} {chosen:?} {sizes:?}");
        assert!(!(is_apart && overlap), "unsound: {case}");
        let has_offset = chosen
            .iter()
            .any(|&own| matches!(places.get(own), Some(Place::Offset(_))));
        if has_offset && !sizes.contains(&100) {
            assert_eq!(is_apart, !overlap, "imprecise: {case}");
        }
        apart += u32::from(is_apart);
    }
    assert!(apart > 300, "only {apart} pairs were apart");
}

#[test]
fn null_is_not_memory_and_external_is() {
    let (module, mut made) = (module(), Made::new());
    let (a, b) = (made.heap(&[]), made.heap(&[]));
    assert!(!made.may_alias(&module, &[0, a], &[0, b]));
    assert!(!made.may_alias(&module, &[], &[a]));
    assert!(!made.may_alias(&module, &[1], &[a]));
    assert!(made.may_alias(&module, &[1, a], &[1, b]));
}

#[test]
fn pool_objects_overlap_their_backing_and_not_each_other() {
    let (module, mut made) = (module(), Made::new());
    let (arena, other) = (made.heap(&[]), made.heap(&[]));
    let mut pool = |backing| {
        let backing = made.set(&[backing]);
        made.object(Origin::Pool(call(1)), &[], backing)
    };
    let (first, second) = (pool(arena), pool(arena));
    let inner = pool(first);
    assert!(made.may_alias(&module, &[first], &[arena]));
    assert!(made.may_alias(&module, &[inner], &[arena]));
    assert!(made.may_alias(&module, &[inner], &[first]));
    assert!(!made.may_alias(&module, &[first], &[second]));
    assert!(!made.may_alias(&module, &[first], &[other]));
}

#[test]
fn pointers_apart_in_every_context_are_apart_within_an_activation() {
    let (module, mut made) = (module(), Made::new());
    let (a, b) = (made.heap(&[]), made.heap(&[]));
    let p = made.by_caller(&[(Some(0), a), (Some(1), b), (Some(2), b)]);
    let mut with = |leaves: &[(Option<u32>, u32)]| {
        let q = made.by_caller(leaves);
        made.alias(&module, [p, q], [1, 1])
    };
    let apart = (AliasAnswer::No, Scope::SameIteration);
    assert_eq!(with(&[(Some(0), b), (Some(1), a), (Some(2), a)]), apart);
    assert_eq!(
        with(&[(Some(0), b), (Some(1), a), (Some(2), b)]).0,
        AliasAnswer::May
    );
    // A caller that one tree does not name gets that tree's whole set.
    assert_eq!(with(&[(Some(0), b), (Some(1), a)]).0, AliasAnswer::May);

    let p = made.by_caller(&[(None, b), (Some(0), a), (Some(1), b)]);
    let q = made.by_caller(&[(None, a), (Some(0), b)]);
    assert_eq!(made.alias(&module, [p, q], [1, 1]), apart);
}
