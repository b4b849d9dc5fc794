//! `--message-format json`: one object a line, in the form that `cargo check` prints.

use cargo_metadata::camino::Utf8Path;
use serde_json::json;

use super::dependencies::Wedgeable;
use super::messages::Message;
use crate::paths::relative;
use crate::terminal::say;
use crate::workspace::Member;

pub(super) fn message(message: &Message, member: &Member, root: &Utf8Path) {
    let Message { file, offset, column, level, text } = message;
    let (line, byte) = (file.text.line_number(*offset), file.text.saved_offset(*offset));
    let target = file.usages.first().map(|usage| &member.package.targets[usage.target]);
    say(json!({
        "reason": "compiler-message",
        "package_id": member.package.id,
        "manifest_path": member.package.manifest_path,
        "target": target,
        "message": {
            "$message_type": "diagnostic",
            "level": level.name(),
            "message": text,
            "code": null,
            "spans": [{
                "file_name": relative(&file.path, root),
                "byte_start": byte, "byte_end": byte,
                "line_start": line, "line_end": line,
                "column_start": column, "column_end": column,
                "is_primary": true,
                "text": [],
                "label": null,
                "suggested_replacement": null,
                "suggestion_applicability": null,
                "expansion": null,
            }],
            "children": [],
            "rendered": message.render(root).without_styles(),
        },
    }));
}

pub(super) fn dependency(Wedgeable { package, counts }: &Wedgeable) {
    say(json!({
        "reason": "wedgeable-dependency",
        "package_id": package.id,
        "name": package.name,
        "version": package.version,
        "counts": counts,
    }));
}

pub(super) fn finish(success: bool) {
    say(json!({ "reason": "build-finished", "success": success }));
}
