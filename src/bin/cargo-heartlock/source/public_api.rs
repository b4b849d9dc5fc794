//! Finds the parts of a file that other crates' code has to agree with.

use std::ops::Range;

use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Fields, ImplItem, Item, TraitItem, Visibility};

use super::tokens::blank_shebang;

/// The signatures, fields and re-exports that are marked `pub`, whether or not their module is.
pub(crate) fn ranges(text: &str) -> Vec<Range<usize>> {
    let mut api = Api(Vec::new());
    if let Ok(file) = syn::parse_str::<syn::File>(&blank_shebang(text)) {
        api.visit_file(&file);
    }
    api.0
}

struct Api(Vec<Range<usize>>);

impl Api {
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
            Item::Enum(item) if is_public(&item.vis) => self.add(&item.variants),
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
