//! A guard that can write is invariant, or a short-lived reference could be stored through it.

use heartlock::*;

pub fn mutex<'g, 's>(guard: MutexGuard<'g, &'static str>) -> MutexGuard<'g, &'s str> {
    guard //~ lifetime may not live long enough
}

pub fn mapped_mutex<'g, 's>(guard: MappedMutexGuard<'g, &'static str>) -> MappedMutexGuard<'g, &'s str> {
    guard //~ lifetime may not live long enough
}

pub fn owned_mutex<'s>(guard: OwnedMutexGuard<&'static str>) -> OwnedMutexGuard<&'s str> {
    guard //~ lifetime may not live long enough
}

pub fn owned_mapped_mutex<'s>(guard: OwnedMappedMutexGuard<(), &'static str>) -> OwnedMappedMutexGuard<(), &'s str> {
    guard //~ lifetime may not live long enough
}

pub fn write<'g, 's>(guard: RwLockWriteGuard<'g, &'static str>) -> RwLockWriteGuard<'g, &'s str> {
    guard //~ lifetime may not live long enough
}

pub fn mapped_write<'g, 's>(guard: RwLockMappedWriteGuard<'g, &'static str>) -> RwLockMappedWriteGuard<'g, &'s str> {
    guard //~ lifetime may not live long enough
}

pub fn owned_write<'s>(guard: OwnedRwLockWriteGuard<&'static str>) -> OwnedRwLockWriteGuard<&'s str> {
    guard //~ lifetime may not live long enough
}

pub fn owned_mapped_write<'s>(guard: OwnedRwLockMappedWriteGuard<(), &'static str>) -> OwnedRwLockMappedWriteGuard<(), &'s str> {
    guard //~ lifetime may not live long enough
}

pub fn upgradable<'g, 's>(guard: RwLockUpgradableReadGuard<'g, &'static str>) -> RwLockUpgradableReadGuard<'g, &'s str> {
    guard //~ lifetime may not live long enough
}

pub fn owned_upgradable<'s>(guard: OwnedRwLockUpgradableReadGuard<&'static str>) -> OwnedRwLockUpgradableReadGuard<&'s str> {
    guard //~ lifetime may not live long enough
}

// The part may be one that other readers can change, such as the inside of a `Cell`.
pub fn downgrade_a_part(guard: RwLockMappedWriteGuard<'_, u8>) {
    guard.downgrade(); //~ no method named `downgrade`
}

// As a method, it would hide the data's own.
pub fn commit_as_a_method(guard: RobustMutexGuard<'_, u8>) {
    guard.commit(); //~ no method named `commit`
}

// Any type could then be mapped from.
pub struct Borrows<'a>(pub &'a u8);
impl Outlasts<()> for Borrows<'_> {} //~ conflicting implementations
