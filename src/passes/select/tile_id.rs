//! A typed number for a tile, which [`TileSet`]'s released interface has as a bare integer.

use crate::solvers::tiling::tile::{Root, Tile, TileSet};

#[derive(Clone, Copy, Debug)]
pub struct TileId(u16);

impl TileId {
    pub fn rooted_at(tiles: &TileSet, root: Root) -> impl Iterator<Item = TileId> {
        tiles.rooted_at(root).iter().copied().map(TileId)
    }

    pub fn of_opcode<'t>(tiles: &'t TileSet, name: &str) -> impl ExactSizeIterator<Item = TileId> + use<'t> {
        tiles.of_opcode(name).iter().copied().map(TileId)
    }

    pub fn tile(self, tiles: &TileSet) -> &Tile {
        tiles.tile(self.0)
    }
}
