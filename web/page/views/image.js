// An endless image, made in tiles from the middle of the view outwards.

import { align, clamp, span } from "../../runtime/geometry.js";
import { levelFor, toRgba } from "../../runtime/pixels.js";
import { mapsOf } from "../../runtime/spec.js";
import { toCanvas, View } from "./view.js";

const SIDE = 256; // of a tile, in the pixels that the graph makes
const SPARE_TILES = 128; // that are kept although they are out of sight

const overlap = (a, b) =>
  a.every(
    ({ start, size }, i) => start < b[i].start + BigInt(b[i].size) && b[i].start < start + BigInt(size),
  );

export class ImageView extends View {
  /** By their place, the oldest first. A tile of another seed or zoom shows until its successor is made. */
  #tiles = new Map();

  get zooms() {
    const smallest = Math.max(2, ...this.model.levels.map((halvings) => halvings + 1));
    return { least: 2 ** -smallest, usual: 1, most: 16 };
  }

  get #lod() {
    return clamp(Math.floor(0.25 - Math.log2(this.state.zoom)), 0, 8);
  }

  /** The tiles that cover the view, the nearest to its middle first. Their boxes count full-size pixels. */
  #cover(lod) {
    const side = Math.max(SIDE * 2 ** levelFor(this.model.levels, lod), 2 ** lod);
    const { visible } = this;
    const [rows, columns] = align(visible, [side, side]).map(({ start, size }, axis) =>
      Array.from({ length: size / side }, (_, i) => ({
        place: span(start + BigInt(i * side), side),
        distance: Number(start - visible[axis].start) + (i + 0.5) * side - visible[axis].size / 2,
      })),
    );
    const tiles = rows.flatMap((row) =>
      columns.map((column) => ({
        id: `${lod} ${row.place.start} ${column.place.start}`,
        lod,
        box: [row.place, column.place],
        distance: Math.hypot(row.distance, column.distance),
      })),
    );
    return tiles.sort((a, b) => a.distance - b.distance);
  }

  #missing(lod) {
    const { key } = this.model.recipe(this.state);
    return this.#cover(lod).find(({ id }) => this.#tiles.get(id)?.key !== key);
  }

  nextJob() {
    const lod = this.#lod;
    const sharp = this.#missing(lod);
    // Where the view takes many tiles, the next stored level fills it first.
    const rough = lod > levelFor(this.model.levels, lod) && this.model.levels.find((level) => level > lod);
    const tile = sharp && ((rough && this.#missing(rough)) || sharp);
    return tile && (() => this.#make(tile));
  }

  async #make(tile) {
    const recipe = this.model.recipe(this.state);
    const box = tile.box.map(({ start, size }) => span(start >> BigInt(tile.lod), size >> tile.lod));
    const data = await this.model.call("pixels", { ...recipe, box, lod: tile.lod });
    this.#tiles.delete(tile.id);
    this.#tiles.set(tile.id, { ...tile, key: recipe.key, data, side: box[0].size });
    const wanted = new Set(this.#cover(this.#lod).map(({ id }) => id));
    for (const id of this.#tiles.keys()) {
      if (this.#tiles.size > wanted.size + SPARE_TILES && !wanted.has(id)) this.#tiles.delete(id);
    }
  }

  /** Returns whether the view is complete. */
  draw() {
    const [lod, { visible }, maps] = [this.#lod, this, mapsOf(this.spec)];
    const { key } = this.model.recipe(this.state);
    const map = maps.find(({ name }) => name === this.state.map) ?? maps[0];
    const rank = (tile) => (tile.key !== key ? -100 : tile.lod === lod ? 1 : -tile.lod);
    const tiles = [...this.#tiles.values()].filter(({ box }) => overlap(box, visible));
    for (const tile of tiles.sort((a, b) => rank(a) - rank(b))) {
      if (tile.map !== map.name) {
        tile.image = toCanvas(new ImageData(toRgba(tile.data, this.spec.channels.length, map), tile.side));
        tile.map = map.name;
      }
      this.place(tile.image, tile.box);
    }
    return !this.#missing(lod);
  }
}
