// Rust with its standard library: trait objects, niches, collections, threads and unwinding.
use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::hint::black_box;
use std::rc::Rc;
use std::sync::{Arc, Mutex, mpsc};

enum Tree<'a> {
    Leaf(&'a i32),
    Small(u8),
    Pair(Box<Tree<'a>>, Box<Tree<'a>>),
    Lazy(Box<dyn Fn() -> &'a i32 + 'a>),
}

fn sum(tree: &Tree) -> i32 {
    match black_box(tree) {
        Tree::Leaf(number) => **number,
        Tree::Small(number) => (*number).into(),
        Tree::Pair(left, right) => sum(left) + sum(right),
        Tree::Lazy(get) => *get(),
    }
}

static THROWN: i32 = 7;
thread_local!(static NAMES: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) });

fn main() {
    let (a, b) = (1, 2);
    let mut trees = vec![Tree::Leaf(&a), Tree::Small(3), Tree::Lazy(Box::new(|| &b))];
    trees.rotate_left(black_box(1));
    let tree = trees.into_iter().reduce(|left, right| Tree::Pair(left.into(), right.into()));
    assert_eq!(sum(&tree.unwrap()), 6);

    let named = (0..50).map(|key| (format!("key {key}"), Rc::new(RefCell::new(vec![&a]))));
    let hashed: HashMap<_, _> = named.collect();
    let sorted: BTreeMap<_, _> = hashed.iter().collect();
    let mut queue: VecDeque<_> = sorted.values().map(|list| Rc::downgrade(list)).collect();
    queue.rotate_right(7);
    queue[3].upgrade().unwrap().borrow_mut().push(&b);

    let (sender, receiver) = mpsc::channel();
    let shared = Arc::new(Mutex::new(None));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            NAMES.with_borrow_mut(|names| names.push("dropped with the thread".into()));
            *shared.lock().unwrap() = Some(&a);
            sender.send(Box::new(&b)).unwrap();
        });
    });
    assert_eq!(**receiver.recv().unwrap() + shared.lock().unwrap().unwrap(), 3);

    std::panic::set_hook(Box::new(|_| {}));
    let payload = std::panic::catch_unwind(|| std::panic::panic_any(&THROWN)).unwrap_err();
    assert_eq!(payload.downcast_ref::<&i32>(), Some(&&7));
}
