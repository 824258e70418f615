// The optional base map: 256-pixel tiles from the host that the coordinator's config names.

import { clamp } from "./dom.js";

const DEEPEST_ZOOM = 19;
const KEPT_TILES = 256;

export class BaseMap {
  tiles = new Map();

  constructor(template, onLoad) {
    Object.assign(this, { template, onLoad });
  }

  draw(context, view) {
    const zoom = clamp(Math.round(Math.log2(view.scale / 256)), 0, DEEPEST_ZOOM);
    const side = 2 ** zoom;
    const [left, top, right, bottom] = view.box().map((edge) => clamp(Math.floor(edge * side), 0, side - 1));
    const size = view.scale / side + 0.5;
    for (let y = top; y <= bottom; y++) {
      for (let x = left; x <= right; x++) {
        const image = this.tile(zoom, x, y);
        if (image.naturalWidth) context.drawImage(image, view.pixelX(x / side), view.pixelY(y / side), size, size);
      }
    }
  }

  tile(z, x, y) {
    const url = this.template.replace(/\{([zxy])\}/g, (_, name) => ({ z, x, y })[name]);
    const image = this.tiles.get(url) ?? Object.assign(new Image(), { onload: this.onLoad, src: url });
    this.tiles.delete(url);
    this.tiles.set(url, image);
    if (this.tiles.size > KEPT_TILES) this.tiles.delete(this.tiles.keys().next().value);
    return image;
  }
}
