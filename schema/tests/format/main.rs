//! Tests of the stored format, on generated modules with generated annotations.
#![cfg(feature = "llvm")]

mod damage;
mod freshness;
mod fuzz;
mod generate;
mod loading;
mod printed;
mod round_trip;
mod shapes;
mod strip;

use aa_llvm::{Owned, input};
use aa_schema::format::{self, Layout, Store};
use aa_schema::model::Annotations;

/// The layouts in which sets, trees and maps are nodes.
const NODE_LAYOUTS: [Layout; 2] = [Layout::Flat, Layout::Shared];
const LAYOUTS: [Layout; 3] = [Layout::Flat, Layout::Shared, Layout::Packed];

fn parse(source: impl AsRef<[u8]>) -> Owned<'static> {
    input::load_bytes(source.as_ref(), "test.ll").unwrap().0
}

fn print(module: &Owned) -> String {
    module.module().print()
}

fn bitcode(module: &Owned) -> Vec<u8> {
    module.module().serialise(false, <[u8]>::to_vec)
}

/// The text of `source` with `annotations` written into it.
fn annotated(source: &str, annotations: &Annotations, layout: Layout) -> String {
    let module = parse(source);
    format::encode(module.module(), annotations, layout).unwrap();
    print(&module)
}

/// Loads, verifies and wholly decodes an annotated module.
fn decode(source: impl AsRef<[u8]>) -> format::Result<Annotations> {
    let module = parse(source);
    let store = Store::from_module(module.module())?;
    store.verify()?;
    store.decode_all()
}

fn canonical(annotations: &Annotations) -> Annotations {
    Store::from_annotations(annotations.clone())
        .decode_all()
        .unwrap()
}

/// Replaces the first `from`, which must be there.
fn edit(text: &str, from: &str, to: &str) -> String {
    assert!(text.contains(from), "no {from:?} in:\n{text}");
    text.replacen(from, to, 1)
}

/// An index of `source`, whether or not `annotations` describe it.
fn index_of(source: &str, annotations: &Annotations) -> Vec<u8> {
    let code = aa_schema::IndexedCode::of(parse(source).module());
    let header = format::Header::detached(annotations.run.clone());
    code.index(&header, annotations).unwrap()
}
