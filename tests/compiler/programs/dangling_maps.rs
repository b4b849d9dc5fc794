//! Each function would give a guard that outlives `short`, and so reads freed memory.

use heartlock::{
    OwnedMappedMutexGuard as Mapped, OwnedRwLockMappedWriteGuard as Part,
    OwnedRwLockReadGuard as Read, OwnedRwLockWriteGuard as Write,
};

// A closure that is given a `&Brief<'a>` may return anything that lives for `'a`.
type Brief<'a> = [&'a (); 0];

pub fn mutex_map<'a>(guard: Mapped<(), Brief<'a>>, short: &'a mut u8) -> Mapped<(), u8> {
    Mapped::map(guard, move |_| { let short = short; short }) //~ must outlive `'static`
}

pub fn mutex_try_map<'a>(guard: Mapped<(), Brief<'a>>, short: &'a mut u8) -> Option<Mapped<(), u8>> {
    Mapped::try_map(guard, move |_| { let short = short; Some(short) }).ok() //~ must outlive `'static`
}

pub fn write_map<'a>(guard: Part<(), Brief<'a>>, short: &'a mut u8) -> Part<(), u8> {
    Part::map(guard, move |_| { let short = short; short }) //~ must outlive `'static`
}

pub fn write_try_map<'a>(guard: Part<(), Brief<'a>>, short: &'a mut u8) -> Option<Part<(), u8>> {
    Part::try_map(guard, move |_| { let short = short; Some(short) }).ok() //~ must outlive `'static`
}

pub fn read_map<'a>(guard: Read<(), Brief<'a>>, short: &'a u8) -> Read<(), u8> {
    Read::map(guard, |_| short) //~ must outlive `'static`
}

pub fn read_try_map<'a>(guard: Read<(), Brief<'a>>, short: &'a u8) -> Option<Read<(), u8>> {
    Read::try_map(guard, |_| Some(short)).ok() //~ must outlive `'static`
}

// The closure captures nothing, and returns a part of its argument. A first `map` can give such a
// guard, by leaking a box.
pub fn through_a_slot<'a>(mut slot: Mapped<(), Option<&'a mut u8>>, short: &'a mut u8) -> Mapped<(), u8> {
    *slot = Some(short);
    Mapped::map(slot, |slot| &mut **slot.as_mut().unwrap()) //~ must outlive `'static`
}

// It is the lock's own type but for a lifetime.
pub fn from_a_shorter_twin<'a>(guard: Read<&'static str, &'a str>, short: &'a u8) -> Read<&'static str, u8> {
    Read::map(guard, |_| short) //~ must outlive `'static`
}

// Covariance would make that twin with no first `map`.
pub fn through_covariance<'a>(guard: Read<&'static str>) -> Read<&'static str, &'a str> {
    guard //~ lifetime may not live long enough
}

// A closure that returns a `&Sink<'a>` may return anything that lives for `'a` too. And since it is
// contravariant, a covariant guard of one would be a guard of a `Sink<'static>`.
pub struct Sink<'a>(pub u8, pub std::marker::PhantomData<fn(&'a ())>);

pub fn one_map<'a>(guard: Read<()>, short: &'a Sink<'a>) -> Read<(), Sink<'static>> {
    let guard: Read<(), Sink<'a>> = Read::map(guard, |_| short);
    guard //~ lifetime may not live long enough
}

pub fn one_try_map<'a>(guard: Read<()>, short: &'a Sink<'a>) -> Read<(), Sink<'static>> {
    let guard: Read<(), Sink<'a>> = Read::try_map(guard, |_| Some(short)).ok().unwrap();
    guard //~ lifetime may not live long enough
}

pub fn one_downgrade_map<'a>(guard: Write<()>, short: &'a Sink<'a>) -> Read<(), Sink<'static>> {
    let guard: Read<(), Sink<'a>> = Write::downgrade_map(guard, |_| short);
    guard //~ lifetime may not live long enough
}

pub fn one_try_downgrade_map<'a>(guard: Write<()>, short: &'a Sink<'a>) -> Read<(), Sink<'static>> {
    let guard: Read<(), Sink<'a>> = Write::try_downgrade_map(guard, |_| Some(short)).ok().unwrap();
    guard //~ lifetime may not live long enough
}

// Generic code could be called with any of the above.
pub fn from_any_type<T, U>(guard: Read<T, (U, u8)>) -> Read<T, u8> {
    Read::map(guard, |pair| &pair.1) //~ the parameter type `U` may not live long enough
}

// A trait object has its own trait and that trait's parents, however short-lived it is.
pub trait Heir: heartlock::Outlasts<()> {}

pub fn from_an_object<'a>(_: Read<(), dyn heartlock::Outlasts<()> + 'a>) {} //~ is not dyn compatible

pub fn from_an_heirs_object<'a>(_: Read<(), dyn Heir + 'a>) {} //~ is not dyn compatible
