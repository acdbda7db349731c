//! The two promises of commit 802b6de: its interface keeps compiling, and the files that it wrote keep opening.

mod files;
mod interface;
