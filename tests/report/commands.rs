// Calls of closures and of a trait's method, which optimisation inlines from the library.
trait Animal {
    fn legs(&self) -> usize;
}
struct Bird(usize);
struct Snake(usize);
impl Animal for Bird {
    fn legs(&self) -> usize { 2 * self.0 }
}
impl Animal for Snake {
    fn legs(&self) -> usize { self.0 / 100 }
}
struct Farm {
    animals: Vec<Box<dyn Animal>>,
    visits: usize,
}
type Command = Box<dyn Fn(&mut Farm, usize)>;

#[inline(never)]
fn obey(commands: &[Command], farm: &mut Farm, count: usize) {
    let command = &commands[count % commands.len()];
    command(farm, count); // obeys
    farm.visits += 1;
}

#[inline(never)]
fn legs(farm: &Farm) -> usize {
    let mut all = 0;
    for animal in &farm.animals {
        all += animal.legs(); // asks
    }
    all
}

fn main() {
    let count = std::env::args().count();
    let mut farm = Farm { animals: Vec::new(), visits: 0 };
    let commands: Vec<Command> = vec![
        Box::new(move |farm, size| farm.animals.push(Box::new(Bird(size + count)))), // first
        Box::new(move |farm, size| farm.animals.push(Box::new(Snake(size * count)))), // second
    ];
    obey(&commands, &mut farm, count);
    std::process::exit((legs(&farm) + farm.visits) as i32);
}
