use super::*;

#[test]
fn malloc_allocates_its_argument() {
    let models = Models::builtin();
    let size = Length::Argument(0);
    let malloc = models.declared("malloc").unwrap();
    assert_eq!(malloc.allocation, Some(Allocation { size }));
}
