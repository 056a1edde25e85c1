import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import org.basex.core.Context;
import org.basex.core.cmd.CreateDB;
import org.basex.core.cmd.Export;
import org.basex.core.cmd.Open;
import org.basex.core.cmd.Set;
import org.basex.query.QueryException;
import org.basex.query.QueryProcessor;

/**
 * Times BaseX, as docs/benchmarks.md describes.
 *
 * <pre>
 * BaseXPeer create FILE     builds the database, with the default value indexes
 * BaseXPeer export FOLDER   writes its document back
 * BaseXPeer update Q N      runs an updating query N times, and prints the nanoseconds
 * BaseXPeer serve           answers each line "RUNS\tXPATH" with "NODES\tBEST_MS"
 * </pre>
 */
public final class BaseXPeer {
  private static final String DATABASE = "peer";

  private BaseXPeer() {}

  public static void main(String[] args) throws IOException, QueryException {
    Context context = new Context();
    switch (args[0]) {
      case "create" -> {
        // White space is part of the document for every other engine too.
        new Set("chop", "false").execute(context);
        new CreateDB(DATABASE, args[1]).execute(context);
      }
      case "export" -> {
        new Open(DATABASE).execute(context);
        new Set("exporter", "indent=no").execute(context);
        new Export(args[1]).execute(context);
      }
      case "update" -> update(context, args[1], Integer.parseInt(args[2]));
      case "serve" -> serve(context);
      default -> throw new IllegalArgumentException("no such command: " + args[0]);
    }
    context.close();
  }

  private static void update(Context context, String xquery, int times)
      throws IOException, QueryException {
    new Set("autoflush", "false").execute(context);
    new Open(DATABASE).execute(context);
    long start = System.nanoTime();
    for (int done = 0; done < times; done++) {
      try (QueryProcessor query = new QueryProcessor(xquery, context)) {
        query.value();
      }
    }
    System.out.println(System.nanoTime() - start);
  }

  private static void serve(Context context) throws IOException, QueryException {
    new Open(DATABASE).execute(context);
    System.out.println("ready");
    var requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = requests.readLine()) != null; ) {
      String[] request = line.split("\t", 2);
      long best = Long.MAX_VALUE;
      long nodes = 0;
      for (int runs = Integer.parseInt(request[0]); runs > 0; runs--) {
        long start = System.nanoTime();
        try (QueryProcessor query = new QueryProcessor(request[1], context)) {
          nodes = query.value().size();
        }
        best = Math.min(best, System.nanoTime() - start);
      }
      System.out.println(nodes + "\t" + best / 1e6);
    }
  }
}
