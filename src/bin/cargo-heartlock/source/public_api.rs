//! Finds the parts of a file that other crates' code has to agree with.

use std::ops::Range;

use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Fields, ImplItem, Item, TraitItem, Visibility};

use crate::text::any_contains;

/// The signatures, fields and re-exports that are marked `pub`, whether or not their module is.
/// They are in the order of the text, and do not overlap.
#[derive(Default)]
pub(super) struct Api(Vec<Range<usize>>);

impl Api {
    pub(super) fn of(items: &[Item]) -> Self {
        let mut api = Self::default();
        items.iter().for_each(|item| api.visit_item(item));
        api
    }

    pub(super) fn has(&self, offset: usize) -> bool {
        any_contains(&self.0, offset)
    }

    fn add(&mut self, part: &impl Spanned) {
        self.0.push(part.span().byte_range());
    }

    fn add_public_fields(&mut self, fields: &Fields) {
        fields.iter().filter(|field| is_public(&field.vis)).for_each(|field| self.add(&field.ty));
    }

    fn add_impl(&mut self, block: &syn::ItemImpl) {
        if let Some((implemented, _)) = &block.trait_ {
            self.add(implemented);
            self.add(&block.self_ty);
        }
        for item in &block.items {
            match item {
                ImplItem::Fn(method) if is_public(&method.vis) => self.add(&method.sig),
                ImplItem::Const(constant) if is_public(&constant.vis) => self.add(&constant.ty),
                ImplItem::Type(associated) => self.add(&associated.ty),
                _ => {}
            }
        }
    }
}

impl Visit<'_> for Api {
    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Const(item) if is_public(&item.vis) => self.add(&item.ty),
            Item::Static(item) if is_public(&item.vis) => self.add(&item.ty),
            Item::Type(item) if is_public(&item.vis) => self.add(&item.ty),
            Item::Use(item) if is_public(&item.vis) => self.add(&item.tree),
            Item::Fn(item) if is_public(&item.vis) => self.add(&item.sig),
            Item::Enum(item) if is_public(&item.vis) => {
                item.variants.iter().for_each(|variant| self.add(variant));
            }
            Item::Struct(item) if is_public(&item.vis) => self.add_public_fields(&item.fields),
            Item::Trait(item) if is_public(&item.vis) => {
                for member in &item.items {
                    match member {
                        TraitItem::Fn(method) => self.add(&method.sig),
                        other => self.add(other),
                    }
                }
            }
            Item::Impl(block) => self.add_impl(block),
            Item::Mod(module) => visit::visit_item_mod(self, module),
            _ => {}
        }
    }
}

fn is_public(visibility: &Visibility) -> bool {
    matches!(visibility, Visibility::Public(_))
}
