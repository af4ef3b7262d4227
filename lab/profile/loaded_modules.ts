/** What a worker's loaders know about modules that the engine does not read from their source. */

/**
 * Maps the path of each module that Vite has transformed to the path of its source file. The value
 * is empty if the module has no source file. If Vite gave a source map, its mappings are in a file
 * beside the transformed module, named `<path>.mappings`.
 */
export const transformedSources: Map<string, string> = new Map();

/**
 * The modules that are on no disk, such as downloads. The key is the address under which the engine
 * knows the module.
 */
export const textModules: Map<string, { url: string; text: string }> = new Map();
