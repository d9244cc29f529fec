#ifndef PPV_QUEUE_DISC_H
#define PPV_QUEUE_DISC_H

#include <deque>
#include <ns3/event-id.h>
#include <ns3/queue-disc.h>
#include <ppv.h>

namespace ns3
{

/**
 * A Per Packet Value marker, a resource node, or the one after the other.
 *
 * The attributes Marker and Node are the options of ppv-marker and ppv-resnode. The node is a link
 * of its own, so give the device behind it a higher rate.
 */
class PpvQueueDisc : public QueueDisc
{
  public:
    enum Engine {
        MARKER,
        NODE
    };

    static TypeId GetTypeId();
    PpvQueueDisc();

    /** A control request and its reply, both as JSON. Only once the simulation has started. */
    std::string Command(Engine engine, const std::string &request);
    /** One record, as JSON. */
    std::string Statistics(Engine engine, ppv_scope scope);

  private:
    struct Held;
    class Store;

    bool CheckConfig() override;
    void InitializeParams() override;
    bool DoEnqueue(Ptr<QueueDiscItem> item) override;
    Ptr<QueueDiscItem> DoDequeue() override;
    void DoDispose() override;

    ppv_engine *UpToDate(Engine engine);
    void Give(int engine, const ppv_packet &packet);
    void Advance();
    void Wake();

    std::string m_markerOptions, m_nodeOptions;
    ppv_engine *m_engines[2] = {};
    Store *m_store = nullptr; //!< the internal queue, which has every packet that is here
    std::deque<Held *> m_ready;
    EventId m_alarm;
};

} // namespace ns3

#endif
